"""`python -m bayeslife`."""

from bayeslife.cli import main

main()
