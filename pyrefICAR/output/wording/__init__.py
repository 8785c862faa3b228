"""In: a result. Out: the labels, numbers and tables that plots, exports and the report share."""
