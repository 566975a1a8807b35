"""The table of methods, from which the API, the planner and the command line learn of them."""

from typing import TYPE_CHECKING, Literal

# Each name is a module of `dispatching.methods` that defines METHOD.
METHODS = {
    "saturated": "Units trade with their neighbours over links that saturate.",
    "central": "One price clears the whole fleet.",
    "participation": "The mismatch is shared pro rata to ramp capability, with no trade.",
    "distributed": "One agent for each unit, which hears only its neighbours.",
}

if TYPE_CHECKING:
    Method = str
else:
    Method = Literal[*METHODS]
