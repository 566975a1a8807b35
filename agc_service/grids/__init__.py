"""Files in, fleet and flows out. The only package that imports pandapower."""
