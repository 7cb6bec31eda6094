package config

import (
	"fmt"
)

// position is a line of a file.
type position struct {
	file string
	line int
}

func (p position) errorf(format string, args ...any) error {
	return fmt.Errorf("%s%w", p.prefix(), fmt.Errorf(format, args...))
}

// prefix is how a message about the line begins.
func (p position) prefix() string { return fmt.Sprintf("%s: line %d: ", p.file, p.line) }

// entry is one key with its value.
type entry struct {
	position
	key, value string
	// sensitive is set if the key itself may be a piece of a password, and so must not be shown.
	sensitive bool
}

// section is a header with the entries below it. Only [wiki.NAME] and [subscriber.NAME] have a name.
type section struct {
	position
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

// has reports whether the section gives the key a value that is not empty.
func (s section) has(key string) bool {
	e, _ := s.lookup(key)
	return e.value != ""
}

// sets reports whether the section has the key, even with an empty value.
func (s section) sets(key string) bool {
	_, found := s.lookup(key)
	return found
}

// pathOf returns the file that a key names, or "".
func (s section) pathOf(key string) (string, error) {
	var file string
	err := keys{path(key, &file)}.apply(s)
	return file, err
}
