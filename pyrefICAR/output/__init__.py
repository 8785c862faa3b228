"""In: a result. Out: its wording, plots, report and exports."""
