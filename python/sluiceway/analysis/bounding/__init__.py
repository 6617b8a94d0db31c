"""`sluiceway bound`: the least cost that perfect foresight reaches.

bounding.py leads the command, and hands the problem to optimization/foresight.py. That optimiser needs the
KPIs as smooth functions, which smooth_kpis.py makes. replay.py makes the scenario that plays the optimiser's
moves to the plant's FMU, whose KPIs are the ones that count.
"""
