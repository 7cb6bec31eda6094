package sqlwiki

const codeDeadlock = 1213

// IsDeadlock reports whether the server has undone a transaction that may simply be repeated.
func IsDeadlock(err error) bool { return hasCode(err, codeDeadlock) }
