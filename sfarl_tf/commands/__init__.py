"""A file for each command, which parses and then calls. Nothing imports these but cli.py."""
