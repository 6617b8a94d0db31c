"""`sluiceway calibrate`: fitting a scenario's parameters to measurements.

calibrating.py leads the command, in four stages:

1. keys.py reads what is fitted, and measurements.py what it is fitted to. trial.py runs the scenario with
   trial values, and gives the simulated counterpart of each reading.
2. fitting.py searches for the values with the least loss (losses.py), weighting each column by its noise
   (noises.py). It takes its slopes from sensitivities.py, which chooses between exact_slopes.py and
   differences.py.
3. uncertainty.py finds the values' errors, from the residuals' spread and correlation (residuals.py).
   diagnosis.py says what is in doubt, and column_fits.py how well each column is followed.
4. summary.py has the schema of calibration.json, and result.py the public result and its report.
"""
