"""One class for each kind of response: its checks, link, simulation and wording."""
