"""From the section `source` to `Results`: other tools' files, and several folders as one."""
