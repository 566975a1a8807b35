"""The cleaned pandapower network: how it is built, cut to one island and stored."""
