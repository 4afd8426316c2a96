"""From files, folders and archives to streams of plain bytes."""
