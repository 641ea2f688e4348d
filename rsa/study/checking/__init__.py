"""The checks that need the files of a study, and none of their pixels."""
