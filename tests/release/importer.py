"""Runs an FMU in plain FMPy, as a user's simulator would: `python importer.py FMU INPUTS.csv OUTPUTS.csv`.

The rows of INPUTS.csv are evenly spaced from time zero, and the FMU takes one step for each.
"""

import sys

import fmpy
import pandas as pd

if __name__ == "__main__":
    fmu, inputs_file, outputs_file = sys.argv[1:]
    inputs = pd.read_csv(inputs_file).to_records(index=False)
    times = inputs["time"]
    outputs = fmpy.simulate_fmu(fmu, input=inputs, stop_time=times[-1], output_interval=times[1])
    pd.DataFrame(outputs).to_csv(outputs_file, index=False)
