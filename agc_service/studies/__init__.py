"""The two experiments of the paper, with their tables and figures."""
