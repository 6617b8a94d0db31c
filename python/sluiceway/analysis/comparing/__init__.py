"""`sluiceway compare`: which of several controls to choose, and how sure that is."""
