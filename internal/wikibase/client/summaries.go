package client

import (
	"regexp"
	"strings"
)

// autoSummary matches the part of a comment that Wikibase turns into a sentence, such as
// /* wbsetlabel-add:1|en */. Its groups are the module, the action and the arguments.
var autoSummary = regexp.MustCompile(`/\* (wb[a-z]+|special|undo|restore|clientsitelink)` +
	`(?:-([a-z-]+))?:\d*(?:\|([^*]*?))? \*/ ?`)

// summarySubjects say what a module edits, by a word in its name. The first that fits counts.
var summarySubjects = []struct{ word, subject string }{
	{word: "labeldescription", subject: "Terms"},
	{word: "label", subject: "Label"},
	{word: "description", subject: "Description"},
	{word: "aliases", subject: "Aliases"},
	{word: "sitelink", subject: "Sitelink"},
	{word: "linktitles", subject: "Sitelink"},
	{word: "qualifier", subject: "Qualifier"},
	{word: "reference", subject: "Reference"},
	{word: "claim", subject: "Statement"},
}

// inWords puts plain English in the place of Wikibase's message keys. Wikibase translates them in
// its own rows of the recent changes, but not in a page's history.
func inWords(comment string) string {
	var text strings.Builder
	done := 0
	for _, at := range autoSummary.FindAllStringIndex(comment, -1) {
		parts := autoSummary.FindStringSubmatch(comment[at[0]:at[1]])
		text.WriteString(comment[done:at[0]])
		text.WriteString(summaryWords(parts[1], parts[2], parts[3]))
		done = at[1]
		if rest := comment[done:]; rest != "" && !strings.HasPrefix(rest, commentSeparator) {
			text.WriteString(": ")
		}
	}
	text.WriteString(comment[done:])
	return shortened(text.String())
}

func summaryWords(module, action, arguments string) string {
	switch module {
	case "undo":
		return "Edit undone"
	case "restore":
		return "Earlier version restored"
	case "wbmergeitems":
		return "Items merged"
	case "wbcreateredirect":
		return "Redirect created"
	}
	words := summarySubject(module) + " " + summaryVerb(module+"-"+action)
	// The first argument is the language or the site.
	if place, _, _ := strings.Cut(arguments, "|"); place != "" {
		words += " (" + place + ")"
	}
	return words
}

func summarySubject(module string) string {
	for _, entry := range summarySubjects {
		if strings.Contains(module, entry.word) {
			return entry.subject
		}
	}
	return "Entity"
}

func summaryVerb(key string) string {
	added := strings.Contains(key, "-add") || strings.Contains(key, "create")
	removed := strings.Contains(key, "remove")
	switch {
	case added && !removed:
		return "added"
	case removed && !added:
		return "removed"
	default:
		return "changed"
	}
}
