"""Between frames and arrays: find the sites, split the groups, attach the results."""
