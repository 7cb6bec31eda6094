package trouble

import (
	"regexp"
	"slices"
	"strings"
)

// clauseEnd parts a message into its cause and its remedies.
const clauseEnd = "; "

var (
	// plainWords has no dot, slash, quote, at sign or colon. Those come with every path and user,
	// and with all that we pass on from drivers, servers and the system.
	plainWords = regexp.MustCompile("^[\\pL\\pN ,_()%`\\[\\]-]*$")
	// ownColon is a colon that goes on with our own words, or a count.
	ownColon = regexp.MustCompile(`: (it |\d+$)`)
	// namesPlace catches a host whose name has no dot.
	namesPlace = regexp.MustCompile(`\bat \S|\buser \S+$`)
)

func isPlain(clause string) bool {
	return !namesPlace.MatchString(clause) && plainWords.MatchString(ownColon.ReplaceAllString(clause, " "))
}

// PlainPart returns the clauses of a message that name no host, user or file, and whether those are all.
func PlainPart(message string) (plain string, whole bool) {
	clauses := strings.Split(message, clauseEnd)
	kept := slices.DeleteFunc(slices.Clone(clauses), func(clause string) bool { return !isPlain(clause) })
	return strings.Join(kept, clauseEnd), len(kept) == len(clauses)
}

// Public returns the message of a failure as anyone may read it. The reason stands in for what is left out.
func Public(reason, message string) string {
	plain, whole := PlainPart(message)
	if whole && reason != Other {
		return message
	}
	clauses := []string{reason}
	if reason == Other {
		clauses = []string{"something went wrong on the server"} // nobody knows who wrote this message
	} else if plain != "" {
		clauses = append(clauses, plain)
	}
	return strings.Join(append(clauses, "the operator finds the details in wikisync's log"), clauseEnd)
}
