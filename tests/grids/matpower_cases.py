"""A small MATPOWER case with all that converters get wrong, and ways to save it."""

from io import BytesIO

import numpy as np
from scipy.io import savemat

CASE = """function mpc = awkward
%% Bus numbers have gaps. The first unit on the reference bus is off.
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
	10	3	0	0	0	0	1	1	0	230	1	1.1	0.9;
	20	2	50	10	0	0	1	1	0	230	1	1.1	0.9;
	35	1	120	30	2	15	1	1	0	115	1	1.1	0.9;
	40	1	-15	4	0	0	1	1	0	20	1	1.1	0.9;
];
mpc.gen = [
	10	30	0	99	-99	1.02	100	0	80	0	0	0	0	0	0	0	1	0	0	0	0;
	10	0	0	99	-99	1.02	100	1	300	10	0	0	0	0	0	0	4.5	90	0	0	0;
	20	60	0	99	-99	1.01	100	1	90	20	0	0	0	0	0	0	0	25	0	0	0;
	20	10	3	99	-99	1.01	100	1	40	5	0	0	0	0	0	0	0	0	0	0	0;
];
mpc.branch = [
	10	20	0.01	0.08	0.1	150	0	0	0	0	1	-360	360;
	10	35	0.004	0.1	0.06	0	0	0	0.97	2	1	-360	360;
	35	20	0.003	0.12	-0.02	90	0	0	1.04	-3	1	-360	360;
	40	35	0.002	-0.05	0	60	0	0	0	0	1	-360	360;
	40	20	0.002	0.2	0.3	60	0	0	0	0	0	-360	360;
];
mpc.gencost = [
	2	0	0	2	9	0	0	0	0	0;
	2	0	0	4	0	0.02	11	150	0	0;
	1	0	0	3	20	700.1	50	1000.7	90	1800.3;
	1	0	0	2	5	300	40	720	0	0;
];
mpc.gen_name = {
	'Spare'	'CT';
	'Big; 100% coal'	'ST';
	'O''Hare'	'CC';
	'Süd'	'CT';
};
"""
NAMES = [["Spare", "CT"], ["Big; 100% coal", "ST"], ["O'Hare", "CC"], ["Süd", "CT"]]


def matrix(name):
    rows = CASE.partition(f"mpc.{name} = [")[2].partition("]")[0].split(";")[:-1]
    return np.array([row.split() for row in rows], float)


def fields():
    tables = {name: matrix(name) for name in ("bus", "gen", "branch", "gencost")}
    return {"version": "2", "baseMVA": 100, **tables, "gen_name": np.array(NAMES, object)}


def mat_file(variables, **options):
    savemat(data := BytesIO(), variables, **options)
    return data.getvalue()
