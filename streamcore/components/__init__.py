"""Connected components: two methods with one answer, and the numbering of what they find."""
