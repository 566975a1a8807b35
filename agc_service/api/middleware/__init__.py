"""The layers that a request passes before its route. `app.py` has their order."""
