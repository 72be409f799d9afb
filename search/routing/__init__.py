"""Solution methods for periodic timetabling with passenger routing."""
