"""Problem kinds beyond public transport. Each subpackage is a plug-in on the public API."""
