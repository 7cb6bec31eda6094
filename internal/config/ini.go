package config

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"gopkg.in/ini.v1"

	"github.com/wikisync/wikisync/internal/base/textfile"
)

var (
	afterHeader = regexp.MustCompile(`^\]\s*([;#].*)?$`)
	keyName     = regexp.MustCompile(`^[a-z_][a-z0-9_.-]*$`)
	secretWord  = regexp.MustCompile(`password|secret|token`)
	quotedValue = regexp.MustCompile(`^(?:"(.*?)"|'(.*?)')(?:\s+[;#].*|\s*)$`)
	// plainComment ends any value but a password, where the mark needs a blank after it too.
	plainComment    = regexp.MustCompile(`(^|[\s\p{Zs}])[;#].*`)
	passwordComment = regexp.MustCompile(`(^|[\s\p{Zs}])[;#]([\s\p{Zs}].*)?$`)
	doubtfulMark    = regexp.MustCompile(`[\s\p{Zs}][;#]`)

	errBadHeader = errors.New("a broken section header; write it as [name], on a line of its own")
	errBadEntry  = errors.New("expected key = value or [section]; start the line with ; if it is a comment")
	errOpenQuote = errors.New(
		"the value starts with a quote but does not end with one; close it, or wrap the whole value in quotes")
	errDoubtfulMark = errors.New(
		"a ; or # after a blank could be a comment or part of the password; put the password in quotes")
)

// iniOptions leave the comment after a value to [parseValue], because the library's rules would cut passwords short.
var iniOptions = ini.LoadOptions{
	InsensitiveKeys:     true,
	KeyValueDelimiters:  "=",
	IgnoreContinuation:  true,
	IgnoreInlineComment: true,
}

// verbatim is put before a value or a section's name, so that the library hands it over as written.
// No option keeps it from giving a meaning to leading blanks, backquotes, triple quotes and [DEFAULT].
const verbatim = "|"

// parseINI splits text into sections. It checks the syntax and for repeats, but knows no names.
// The library gets one line at a time, because it keeps no line numbers.
func parseINI(file, text string) ([]section, error) {
	list := sectionList{headerLines: map[string]int{}}
	for i, line := range strings.Split(text, "\n") {
		at := position{file: file, line: i + 1}
		if err := list.addLine(at, strings.TrimSpace(line)); err != nil {
			return nil, at.errorf("%w", err)
		}
	}
	return list.sections, nil
}

// sectionList holds the sections that have been read so far.
type sectionList struct {
	sections    []section
	headerLines map[string]int
}

func (l *sectionList) addLine(at position, line string) error {
	opener := "="
	malformed := errBadEntry
	if strings.HasPrefix(line, "[") {
		opener = "["
		malformed = errBadHeader
	}
	// The blank keeps the library from dropping what looks like a byte-order mark.
	marked := " " + strings.Replace(line, opener, opener+verbatim, 1)
	parsed, err := ini.LoadSources(iniOptions, []byte(marked))
	if err != nil {
		// The library's own error quotes the line, which may hold a password.
		return malformed
	}
	if names := parsed.SectionStrings(); len(names) > 1 {
		return l.addSection(at, line, strings.TrimPrefix(names[1], verbatim))
	}
	if found := parsed.Section("").Keys(); len(found) > 0 {
		return l.addEntry(at, line, found[0])
	}
	return nil
}

func (l *sectionList) addSection(at position, line, title string) error {
	// The library reads up to the last bracket, even in a comment, and ignores whatever follows.
	title, _, _ = strings.Cut(title, "]")
	if strings.Contains(title, "[") || !afterHeader.MatchString(strings.TrimPrefix(line, "["+title)) {
		return errBadHeader
	}
	if !utf8.ValidString(title) {
		return textfile.ErrNotUTF8
	}
	kind, name, _ := strings.Cut(title, ".")
	s := section{position: at, kind: strings.ToLower(strings.TrimSpace(kind)), name: strings.TrimSpace(name)}
	if first, repeated := l.headerLines[s.String()]; repeated {
		return fmt.Errorf("section %s is already on line %d; merge the two", s, first)
	}
	l.headerLines[s.String()] = at.line
	l.sections = append(l.sections, s)
	return nil
}

func (l *sectionList) addEntry(at position, line string, found *ini.Key) error {
	name := found.Name()
	quoted := !strings.HasPrefix(strings.ToLower(line), name)
	if quoted || !keyName.MatchString(name) {
		return errBadEntry
	}
	value, err := parseValue(strings.TrimPrefix(found.Value(), verbatim), isPasswordKey(name))
	switch {
	case err != nil:
		return err
	case !utf8.ValidString(value):
		return textfile.ErrNotUTF8
	case len(l.sections) == 0:
		return errors.New("a key before any section; put a header such as [mysql] above it")
	}
	s := &l.sections[len(l.sections)-1]
	if first, repeated := s.lookup(name); repeated {
		return fmt.Errorf("%s is already set on line %d; remove one of the two", name, first.line)
	}
	// The password may have slipped to the next line, or lost its equals sign.
	sensitive := s.endsInEmptyPassword() || secretWord.MatchString(name)
	s.entries = append(s.entries, entry{position: at, key: name, value: value, sensitive: sensitive})
	return nil
}

func (s section) endsInEmptyPassword() bool {
	if len(s.entries) == 0 {
		return false
	}
	last := s.entries[len(s.entries)-1]
	return isPasswordKey(last.key) && last.value == ""
}

func isPasswordKey(key string) bool {
	switch key {
	case "password", "graphserv_password", "redis_password", "job_redis_password", "secret", "old_secret", "token":
		return true
	}
	return false
}

// parseValue takes quotes and comment off what follows the equals sign.
func parseValue(rest string, password bool) (string, error) {
	trimmed := strings.TrimLeftFunc(rest, unicode.IsSpace)
	if match := quotedValue.FindStringSubmatch(trimmed); match != nil {
		return match[1] + match[2], nil
	}
	if strings.HasPrefix(trimmed, `"`) || strings.HasPrefix(trimmed, "'") {
		return "", errOpenQuote
	}
	if !password {
		return strings.TrimSpace(plainComment.ReplaceAllString(rest, "")), nil
	}
	value := passwordComment.ReplaceAllString(strings.TrimPrefix(rest, " "), "")
	if doubtfulMark.MatchString(value) {
		return "", errDoubtfulMark
	}
	return strings.TrimSpace(value), nil
}
