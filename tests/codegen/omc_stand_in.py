"""Replays what omc 1.26 does with a script of ours. The FMU that it "exports" is the builtin compiler's."""

import os
import re
import sys
from pathlib import Path

import sluiceway

script = Path(sys.argv[1]).read_text()
Path(os.environ["OMC_SCRIPT_COPY"]).write_text(script)
Path("litter.c").touch()
main = Path(re.findall(r'loadFile\("(.*?)"', script)[-1]).resolve()
model, prefix = re.search(r'buildModelFMU\(([\w.]+),.*fileNamePrefix="(\w+)"', script).groups()
failure = None
if "end M\n" in main.read_text():
    failure = f"[{main}:3:1-3:1:writable] Error: Missing token: SEMICOLON"
elif model == "Nope":
    assert os.environ.get("OPENMODELICALIBRARY"), "omc would download its package index now"
    failure = "Error: Class Nope not found in scope <top>."
if failure:
    print(failure)
    sys.exit(1 if "exit(1)" in script else 0)
sluiceway.build(main, model, f"{prefix}.fmu", front_end="builtin")
