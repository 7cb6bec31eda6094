package trouble

import (
	"regexp"
	"strings"
)

// clauseEnd splits a message into its cause and its remedies.
const clauseEnd = "; "

var (
	// plainWords has no dot, slash, quote, at sign or colon. Those come with every path and user,
	// and with all that we pass on from drivers, servers and the system.
	plainWords = regexp.MustCompile("^[\\pL\\pN ,_()%`\\[\\]-]*$")
	// ownColon is a colon that goes on with our own words, or a count.
	ownColon = regexp.MustCompile(`: (it |\d+$)`)
	// wikiSection is a section of the configuration. Its dot is no sign of a host or file.
	wikiSection = regexp.MustCompile(`\[wiki\.[\w-]+\]`)
	// namesPlace catches a host whose name has no dot.
	namesPlace = regexp.MustCompile(`\bat \S|\buser \S+$`)
)

func isPlain(clause string) bool {
	if namesPlace.MatchString(clause) {
		return false
	}
	rest := ownColon.ReplaceAllString(clause, " ")
	rest = wikiSection.ReplaceAllString(rest, " ")
	return plainWords.MatchString(rest)
}

// PlainPart returns the clauses of a message that name no host, user or file, and whether those are all.
func PlainPart(message string) (plain string, whole bool) {
	clauses := strings.Split(message, clauseEnd)
	var kept []string
	for _, clause := range clauses {
		if isPlain(clause) {
			kept = append(kept, clause)
		}
	}
	return strings.Join(kept, clauseEnd), len(kept) == len(clauses)
}

// Public returns the message of a failure as anyone may read it. The reason stands in for what is left out.
func Public(reason, message string) string {
	const seeLog = clauseEnd + "the operator finds the details in wikisync's log"
	if reason == Other {
		// Nobody knows who wrote this message, so none of it is shown.
		return "something went wrong on the server" + seeLog
	}
	plain, whole := PlainPart(message)
	switch {
	case whole:
		return message
	case plain == "":
		return reason + seeLog
	default:
		return reason + clauseEnd + plain + seeLog
	}
}
