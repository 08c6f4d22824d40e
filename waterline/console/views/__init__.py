"""One folder for each subject, with its `urls.py`, and in it one module for each screen."""
