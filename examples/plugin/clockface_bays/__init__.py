"""An example plug-in that adds a kind of problem and a method to Clockface."""
