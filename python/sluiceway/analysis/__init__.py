"""Work on whole scenarios and runs, with a folder for each command."""
