"""From a file to `Samples`: find the table, give its columns their roles, and read the cells."""
