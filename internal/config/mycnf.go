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
	optionEscapes = strings.NewReplacer(`\b`, "\b", `\t`, "\t", `\n`, "\n", `\r`, "\r", `\s`, " ", `\\`, `\`, `\"`, `"`, `\'`, "'")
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
	if file == "" || err != nil {
		return myCnfKeys{}, err
	}
	options, err := readMyCnf(file)
	if err == nil {
		err = options.applyTo(new(sqlwiki.MySQL))
	}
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
	return m.asSection()
}

func (m *myCnf) note(at place, text string) {
	m.notes = append(m.notes, at.errorf("%s", text).Error())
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
		at := place{file, i + 1}
		line = strings.TrimSpace(line)
		if match := includeLine.FindStringSubmatch(line); match != nil {
			err = m.include(at, match[2], match[1] == "includedir")
		} else if match := headerLine.FindStringSubmatch(line); match != nil {
			group = strings.ToLower(strings.TrimSpace(match[1]))
			m.hasClient = m.hasClient || slices.Contains(clientGroups, group)
		} else if slices.Contains(clientGroups, group) {
			err = m.option(at, line)
		} else if name, _, _ := parseOption(line); name != "" && slices.Contains(commandLineGroups, group) {
			m.note(at, name+" is not used, since it is under ["+group+"]; move it to [client] if it is meant for wikisync")
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// include passes over files that are missing or closed to us, as MySQL's own client does, and notes them.
func (m *myCnf) include(at place, target string, folder bool) error {
	target, err := resolvePath(filepath.Dir(at.file), target)
	if err != nil {
		return at.errorf("%w", err)
	}
	files := []string{target}
	if folder {
		files = nil
		entries, err := os.ReadDir(target)
		if err != nil {
			m.note(at, "not followed: the folder "+target+" cannot be read")
		}
		for _, e := range entries {
			if strings.HasSuffix(e.Name(), ".cnf") {
				files = append(files, filepath.Join(target, e.Name()))
			}
		}
	}
	for _, file := range files {
		if !isRegularFile(file) {
			m.note(at, "not followed: there is no file "+file)
		} else if err := m.read(file); os.IsPermission(err) {
			m.note(at, "not followed: this user may not read "+file)
		} else if err != nil {
			return err
		}
	}
	return nil
}

func isRegularFile(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Mode().IsRegular()
}

func (m *myCnf) option(at place, line string) error {
	name, value, negated := parseOption(line)
	if name == "" {
		return nil
	}
	if !utf8.ValidString(value) {
		return at.errorf("%w", textfile.ErrNotUTF8)
	}
	return m.use(at, name, value, negated)
}

// parseOption gives the name "" for a comment, and for an option that is not ours.
func parseOption(line string) (name, value string, negated bool) {
	name, value, _ = strings.Cut(line, "=")
	if before, _, hasComment := strings.Cut(name, "#"); hasComment {
		name, value = before, ""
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
