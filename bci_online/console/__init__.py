"""The web page: an ordinary client of the daemon, with an operator's and a participant's view."""
