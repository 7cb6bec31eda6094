package config

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/wikisync/wikisync/internal/textfile"
)

// place is a line of a file.
type place struct {
	file string
	line int
}

func (p place) errorf(format string, args ...any) error {
	return fmt.Errorf("%s: line %d: %w", p.file, p.line, fmt.Errorf(format, args...))
}

// entry is one key with its value.
type entry struct {
	place
	key, value string
	// private is set if the key itself may be a piece of a password, and so must not be shown.
	private bool
}

// section is a header with the entries below it. Only [wiki.NAME] and [subscriber.NAME] have a name.
type section struct {
	place
	kind, name string
	entries    []entry
}

func (s section) String() string {
	if s.name != "" {
		return "[" + s.kind + "." + s.name + "]"
	}
	return "[" + s.kind + "]"
}

func (s section) lookup(key string) (entry, bool) {
	for _, e := range s.entries {
		if e.key == key {
			return e, true
		}
	}
	return entry{}, false
}

var (
	headerLine  = regexp.MustCompile(`^\[([^\[\]]*)\]\s*([;#].*)?$`)
	keyName     = regexp.MustCompile(`^[a-z_][a-z0-9_.-]*$`)
	quotedValue = regexp.MustCompile(`^(?:"(.*?)"|'(.*?)')(?:\s+[;#].*|\s*)$`)
	// plainComment ends any value but a password, where the mark needs a blank after it too.
	plainComment    = regexp.MustCompile(`(^|[\s\p{Zs}])[;#].*`)
	passwordComment = regexp.MustCompile(`(^|[\s\p{Zs}])[;#]([\s\p{Zs}].*)?$`)
	doubtfulMark    = regexp.MustCompile(`[\s\p{Zs}][;#]`)
)

// parseINI splits text into sections. It checks the syntax and for repeats, but knows no names.
func parseINI(file, text string) ([]section, error) {
	var sections []section
	headers := map[string]int{}
	afterEmptyPassword := false
	for i, line := range strings.Split(text, "\n") {
		at := place{file, i + 1}
		line = strings.TrimSpace(line)
		switch {
		case line == "" || line[0] == ';' || line[0] == '#':
		case line[0] == '[':
			s, err := parseHeader(at, line)
			if err != nil {
				return nil, err
			}
			if first, repeated := headers[s.String()]; repeated {
				return nil, at.errorf("section %s is already on line %d; merge the two", s, first)
			}
			headers[s.String()] = at.line
			sections, afterEmptyPassword = append(sections, s), false
		default:
			e, err := parseEntry(at, line)
			if err != nil {
				return nil, err
			}
			if len(sections) == 0 {
				return nil, at.errorf("a key before any section; put a header such as [mysql] above it")
			}
			s := &sections[len(sections)-1]
			if first, repeated := s.lookup(e.key); repeated {
				return nil, at.errorf("%s is already set on line %d; remove one of the two", e.key, first.line)
			}
			// The password may have slipped to the next line, or lost its equals sign.
			e.private = afterEmptyPassword || strings.Contains(e.key, "password") || strings.Contains(e.key, "secret") ||
				strings.Contains(e.key, "token")
			afterEmptyPassword = isPasswordKey(e.key) && e.value == ""
			s.entries = append(s.entries, e)
		}
	}
	return sections, nil
}

func parseHeader(at place, line string) (section, error) {
	match := headerLine.FindStringSubmatch(line)
	if match == nil {
		return section{}, at.errorf("a broken section header; write it as [name], on a line of its own")
	}
	if !utf8.ValidString(match[1]) {
		return section{}, at.errorf("%w", textfile.ErrNotUTF8)
	}
	kind, name, _ := strings.Cut(match[1], ".")
	return section{place: at, kind: strings.ToLower(strings.TrimSpace(kind)), name: strings.TrimSpace(name)}, nil
}

func parseEntry(at place, line string) (entry, error) {
	key, rest, found := strings.Cut(line, "=")
	key = strings.ToLower(strings.TrimSpace(key))
	if !found || !keyName.MatchString(key) {
		return entry{}, at.errorf("expected key = value or [section]; start the line with ; if it is a comment")
	}
	value, err := parseValue(rest, isPasswordKey(key))
	if err != nil {
		return entry{}, at.errorf("%w", err)
	}
	if !utf8.ValidString(value) {
		return entry{}, at.errorf("%w", textfile.ErrNotUTF8)
	}
	return entry{place: at, key: key, value: value}, nil
}

func isPasswordKey(key string) bool {
	return key == "password" || key == "graphserv_password" || key == "redis_password" ||
		key == "secret" || key == "old_secret" || key == "token"
}

// parseValue takes quotes and comment off what follows the equals sign.
func parseValue(rest string, password bool) (string, error) {
	trimmed := strings.TrimLeftFunc(rest, unicode.IsSpace)
	if match := quotedValue.FindStringSubmatch(trimmed); match != nil {
		return match[1] + match[2], nil
	}
	if strings.HasPrefix(trimmed, `"`) || strings.HasPrefix(trimmed, "'") {
		return "", errors.New("the value starts with a quote but does not end with one; close it, or wrap the whole value in quotes")
	}
	if !password {
		return strings.TrimSpace(plainComment.ReplaceAllString(rest, "")), nil
	}
	value := passwordComment.ReplaceAllString(strings.TrimPrefix(rest, " "), "")
	if doubtfulMark.MatchString(value) {
		return "", errors.New("a ; or # after a blank could be a comment or part of the password; put the password in quotes")
	}
	return strings.TrimSpace(value), nil
}
