"""All of a drill that needs no testbed: scenarios, judging by frames, results and reports."""
