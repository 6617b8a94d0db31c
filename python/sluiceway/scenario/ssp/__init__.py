"""Another tool's SSP package, version 1 or 2, as a scenario.

`package` opens the archive. `structure` reads its system, with nested systems flattened, and `parameters`
the values that are bound to it. `conversion` turns the result into a scenario's keys.
"""

STRUCTURE = "SystemStructure.ssd"
NAMESPACES = {
    "ssd": "http://ssp-standard.org/SSP1/SystemStructureDescription",
    "ssc": "http://ssp-standard.org/SSP1/SystemStructureCommon",
    "ssv": "http://ssp-standard.org/SSP1/SystemStructureParameterValues",
}
