"""Views of what a shake table played, and of what a drive is predicted to do."""
