"""Each paper's comparison as a section of a page, and a guide to reading it."""
