"""Write: from answers to the columns that a table gains, the summary and the chart."""
