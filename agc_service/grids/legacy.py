"""The cost tables of pandapower 1.x."""

import pandas as pd

COST_TABLES_1X = ("polynomial_cost", "piecewise_linear_cost")


def convert_1x_costs(tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    return {}
