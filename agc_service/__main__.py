"""`python -m agc_service`, the same as the `agc-service` command."""

from agc_service.cli import main

if __name__ == "__main__":
    main()
