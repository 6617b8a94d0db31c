"""What a reader gets of a result: in the terminal, on a page, in a notebook, as a figure or in a workbook.

Each kind of result builds one `Report` (report.py). Each form has one renderer, which knows only that type:
console.py, pages.py, figures.py and workbook.py. The report of a run is built here, in run_report.py, and
those of comparisons, sweeps and the other analyses in their own packages.
"""
