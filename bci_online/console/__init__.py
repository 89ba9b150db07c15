"""The web page that operators and participants look at."""
