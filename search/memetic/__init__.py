"""A multithreaded memetic algorithm. Each kind of problem supplies its operators."""
