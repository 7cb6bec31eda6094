package config

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/wikisync/wikisync/internal/textfile"
)

var (
	clientGroups = []string{"client", "client-server", "client-mariadb"}
	// clientOptions gives the key of [mysql] for each option that has one.
	clientOptions = map[string]string{
		"host": "host", "port": "port", "socket": "socket", "user": "user", "password": "password", "ssl-ca": "tls_ca",
	}
	sslModes = map[string]string{
		"disabled": "false", "preferred": "preferred", "required": "skip-verify", "verify_ca": "true", "verify_identity": "true",
	}
	headerLine    = regexp.MustCompile(`^\[([^\[\]]*)\]\s*([;#].*)?$`)
	includeLine   = regexp.MustCompile(`^!(include|includedir)\s+(.+)$`)
	quotedOption  = regexp.MustCompile(`^(?:"((?:\\.|[^\\])*?)"|'((?:\\.|[^\\])*?)')\s*(?:#.*)?$`)
	optionComment = regexp.MustCompile(`^#(\s.*)?$|\s#.*`)
	optionEscapes = strings.NewReplacer(`\b`, "\b", `\t`, "\t", `\n`, "\n", `\r`, "\r", `\s`, " ", `\\`, `\`, `\"`, `"`, `\'`, "'")
)

// myCnf collects the client's options from a file and those it includes. The last value wins.
type myCnf struct {
	options   map[string]entry
	hasClient bool
	// seen ends circles of includes.
	seen map[string]bool
}

// defaultsFile returns the options of the my.cnf that the section names, if any, with their values checked.
func (s section) defaultsFile() (section, error) {
	file, err := s.pathOf("defaults_file")
	if file == "" || err != nil {
		return section{}, err
	}
	options, err := readMyCnf(file)
	if err == nil {
		err = mysqlKeys(new(MySQL)).apply(options)
	}
	if err != nil {
		e, _ := s.lookup("defaults_file")
		return section{}, e.errorf("defaults_file: %w", err)
	}
	return options, nil
}

// readMyCnf returns the client's options as keys of [mysql].
func readMyCnf(file string) (section, error) {
	m := myCnf{options: map[string]entry{}, seen: map[string]bool{}}
	if err := m.read(file); err != nil {
		return section{}, err
	}
	if !m.hasClient {
		return section{}, fmt.Errorf("%s has no [client] section; put user and password under one", file)
	}
	// As in MySQL's own client, the socket serves only the host "localhost".
	if host := m.options["host"].value; host != "" && host != "localhost" {
		delete(m.options, "socket")
	}
	var s section
	for _, e := range m.options {
		s.entries = append(s.entries, e)
	}
	return s, nil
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
	inClient := false
	for i, line := range strings.Split(text, "\n") {
		at := place{file, i + 1}
		line = strings.TrimSpace(line)
		if match := includeLine.FindStringSubmatch(line); match != nil {
			err = m.include(at, match[2], match[1] == "includedir")
		} else if match := headerLine.FindStringSubmatch(line); match != nil {
			inClient = slices.Contains(clientGroups, strings.ToLower(strings.TrimSpace(match[1])))
			m.hasClient = m.hasClient || inClient
		} else if inClient {
			err = m.option(at, line)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// include passes over files that are missing or closed to us, as MySQL's own client does.
func (m *myCnf) include(at place, target string, folder bool) error {
	target, err := resolvePath(filepath.Dir(at.file), target)
	if err != nil {
		return at.errorf("%w", err)
	}
	files := []string{target}
	if folder {
		files = nil
		entries, _ := os.ReadDir(target)
		for _, e := range entries {
			if strings.HasSuffix(e.Name(), ".cnf") {
				files = append(files, filepath.Join(target, e.Name()))
			}
		}
	}
	for _, file := range files {
		if !isRegularFile(file) {
			continue
		}
		if err := m.read(file); err != nil && !os.IsPermission(err) {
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
	name, value, _ := strings.Cut(line, "=")
	name = strings.ReplaceAll(strings.ToLower(strings.TrimSpace(name)), "_", "-")
	name = strings.TrimPrefix(name, "loose-")
	value = strings.TrimSpace(value)
	if match := quotedOption.FindStringSubmatch(value); match != nil {
		value = match[1] + match[2]
	} else {
		value = strings.TrimSpace(optionComment.ReplaceAllString(value, ""))
	}
	value = optionEscapes.Replace(value)

	key := clientOptions[name]
	if name == "ssl-mode" {
		if key, value = "tls", sslModes[strings.ToLower(value)]; value == "" {
			return at.errorf("bad value for ssl-mode: use DISABLED, PREFERRED, REQUIRED, VERIFY_CA or VERIFY_IDENTITY")
		}
	}
	if key == "" || value == "" {
		return nil
	}
	if !utf8.ValidString(value) {
		return at.errorf("%w", textfile.ErrNotUTF8)
	}
	m.options[key] = entry{place: at, key: key, value: value}
	return nil
}
