"""Events that wait for their time: `adding` them, `applying` them, and their `entries`."""
