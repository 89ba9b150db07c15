"""The speller: a page on which a user writes, by watching flashes or by giving two commands."""
