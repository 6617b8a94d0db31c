"""`sluiceway compare`: which of several controls to choose, and how sure that is.

comparing.py leads the command. It runs each scenario as it is, and then over the samples of uncertain.py,
whose outcomes odds.py holds. decision.py chooses between the runs, reasons.py puts the choice into words, and
signals.py measures how far their signals are apart. comparison_report.py makes the report of all that, and
comparison.py has the public result.
"""
