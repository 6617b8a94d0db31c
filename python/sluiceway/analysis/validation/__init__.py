"""`sluiceway validate`: a run against another simulator's results or against measurements."""
