"""rumoca in a process of its own. No other module imports it, since its formats still change.

There it cannot see MODELICAPATH, and so reads only the files that were checked. Nor can its crash be ours.
"""

import json
import sys
from pathlib import Path

import rumoca


def main(main_file: str, model: str, *roots: str) -> None:
    # rumoca loads only the libraries that this text names.
    names = " ".join(f"{Path(each).name.split(' ')[0].removesuffix('.mo')}." for each in roots)
    text = f"{Path(main_file).read_bytes().decode()}\n// {names}\n"
    try:
        answer = rumoca.Session(list(roots)).loads(text, model=model, filename=main_file).to_json("flat")
    except rumoca.RumocaError as error:
        answer = json.dumps({"error": str(error)})
    sys.stdout.buffer.write(answer.encode())


if __name__ == "__main__":
    main(*sys.argv[1:])
