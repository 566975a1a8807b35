"""The report on a span: the area's scores, and what each unit did."""
