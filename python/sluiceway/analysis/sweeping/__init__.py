"""`sluiceway sweep`: running a scenario over many values of its keys.

sweep.py leads the command. cases.py lists the cases, with random values from distributions.py. ledger.py runs
the cases that the folder lacks, on the processes of workers.py, each of which calls job.py. findings.py says
what the results show, with each key's share of the variance from ranking.py, and sweep_report.py presents it.

Comparisons and tunings run their cases through the same ledger.
"""
