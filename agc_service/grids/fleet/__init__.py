"""From a network's generating elements to units with limits, ramps and costs."""
