"""`sluiceway tune`: searching a scenario's keys for the least cost within limits.

tuner.py leads the command. space.py maps the tuned keys to a point whose coordinates lie between 0 and 1, and
goal.py maps a case's result to a cost and to its excess over each limit. search.py moves the point, knowing
only those two, while the ledger of sweeping/ runs the cases. result.py presents and stores the best case.
"""
