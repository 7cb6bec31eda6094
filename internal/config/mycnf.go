package config

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/wikisync/wikisync/internal/base/textfile"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
)

var (
	clientGroups = []string{"client", "client-server", "client-mariadb"}
	// commandLineGroups are read by the command-line client alone.
	commandLineGroups = []string{"mysql", "mariadb-client"}

	headerLine    = regexp.MustCompile(`^\[([^\[\]]*)\]\s*([;#].*)?$`)
	includeLine   = regexp.MustCompile(`^!(include|includedir)\s+(.+)$`)
	quotedOption  = regexp.MustCompile(`^(?:"((?:\\.|[^\\])*?)"|'((?:\\.|[^\\])*?)')\s*(?:#.*)?$`)
	optionComment = regexp.MustCompile(`^#(\s.*)?$|\s#.*`)
	optionEscapes = strings.NewReplacer(
		`\b`, "\b", `\t`, "\t", `\n`, "\n", `\r`, "\r", `\s`, " ", `\\`, `\`, `\"`, `"`, `\'`, "'",
	)
)

// myCnf collects the client's options from a file and those it includes. The last value wins.
type myCnf struct {
	// options are by their keys in [mysql]. Those that have none follow.
	options             map[string]entry
	protocol, ssl, mode entry
	verify              bool

	notes     []string
	hasClient bool
	// seen ends circles of includes.
	seen map[string]bool
}

// defaultsFile returns the options of the my.cnf that the section names, if any, with their values checked.
func (s section) defaultsFile() (myCnfKeys, error) {
	file, err := s.pathOf("defaults_file")
	if err != nil {
		return myCnfKeys{}, err
	}
	if file == "" {
		return myCnfKeys{}, nil
	}
	options, err := readMyCnf(file)
	if err != nil {
		e, _ := s.lookup("defaults_file")
		return myCnfKeys{}, e.errorf("defaults_file: %w", err)
	}
	return options, nil
}

func readMyCnf(file string) (myCnfKeys, error) {
	m := myCnf{options: map[string]entry{}, seen: map[string]bool{}}
	if err := m.read(file); err != nil {
		return myCnfKeys{}, err
	}
	if !m.hasClient {
		return myCnfKeys{}, fmt.Errorf("%s has no [client] section; put user and password under one", file)
	}
	options, err := m.asSection()
	if err != nil {
		return myCnfKeys{}, err
	}
	// Applying the values to settings that are thrown away checks them.
	return options, options.applyTo(new(sqlwiki.MySQL))
}

func (m *myCnf) note(at position, text string) {
	m.notes = append(m.notes, at.prefix()+text)
}

func (m *myCnf) read(file string) error {
	if m.seen[file] {
		return nil
	}
	m.seen[file] = true
	text, err := textfile.ReadLenient(file)
	if err != nil {
		return err
	}
	var group string
	for i, line := range strings.Split(text, "\n") {
		line = strings.TrimSpace(line)
		if match := headerLine.FindStringSubmatch(line); match != nil {
			group = strings.ToLower(strings.TrimSpace(match[1]))
			m.hasClient = m.hasClient || slices.Contains(clientGroups, group)
			continue
		}
		if err := m.readLine(position{file: file, line: i + 1}, group, line); err != nil {
			return err
		}
	}
	return nil
}

// readLine reads an include, or an option under the given group.
func (m *myCnf) readLine(at position, group, line string) error {
	if match := includeLine.FindStringSubmatch(line); match != nil {
		return m.include(at, match[2], match[1] == "includedir")
	}
	if slices.Contains(clientGroups, group) {
		return m.readOption(at, line)
	}
	name, _, _ := parseOption(line)
	if name != "" && slices.Contains(commandLineGroups, group) {
		m.note(at, name+" is not used, since it is under ["+group+"]; move it to [client] if it is meant for wikisync")
	}
	return nil
}

func (m *myCnf) readOption(at position, line string) error {
	name, value, negated := parseOption(line)
	if name == "" {
		return nil
	}
	if !utf8.ValidString(value) {
		return at.errorf("%w", textfile.ErrNotUTF8)
	}
	return m.setOption(at, name, value, negated)
}

// include passes over files that are missing or closed to us, as MySQL's own client does, and notes them.
func (m *myCnf) include(at position, target string, folder bool) error {
	target, err := resolvePath(filepath.Dir(at.file), target)
	if err != nil {
		return at.errorf("%w", err)
	}
	if !folder {
		return m.includeFile(at, target)
	}
	entries, err := os.ReadDir(target)
	if err != nil {
		m.note(at, "not followed: the folder "+target+" cannot be read")
	}
	for _, e := range entries {
		if !strings.HasSuffix(e.Name(), ".cnf") {
			continue
		}
		if err := m.includeFile(at, filepath.Join(target, e.Name())); err != nil {
			return err
		}
	}
	return nil
}

func (m *myCnf) includeFile(at position, file string) error {
	if !isRegularFile(file) {
		m.note(at, "not followed: there is no file "+file)
		return nil
	}
	err := m.read(file)
	if os.IsPermission(err) {
		m.note(at, "not followed: this user may not read "+file)
		return nil
	}
	return err
}

// parseOption gives the name "" for a comment, and for an option that is not ours.
func parseOption(line string) (name, value string, negated bool) {
	name, value, _ = strings.Cut(line, "=")
	if before, _, hasComment := strings.Cut(name, "#"); hasComment {
		name = before
		value = ""
	}
	value = strings.TrimSpace(value)
	if match := quotedOption.FindStringSubmatch(value); match != nil {
		value = match[1] + match[2]
	} else {
		value = strings.TrimSpace(optionComment.ReplaceAllString(value, ""))
	}
	name, negated = optionName(strings.TrimSpace(name))
	return name, optionEscapes.Replace(value), negated
}
