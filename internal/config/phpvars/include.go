package phpvars

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/wikisync/wikisync/internal/base/textfile"
)

var (
	// defaultsFile matches MediaWiki's own defaults, and libraryFile the code of extensions and skins.
	// Neither is where a wiki's settings are.
	defaultsFile = regexp.MustCompile(`/includes/(Default|Development|Platform)Settings\.php$`)
	libraryFile  = regexp.MustCompile(`/((extensions|skins|vendor)/[^/]+/.*|vendor/autoload\.php)$`)
)

func isInclude(t token) bool { return t.is("include", "include_once", "require", "require_once") }

// include follows an include statement if it can, and else notes that it was missed.
func (s *Script) include(statement []token, certain bool) error {
	keyword := statement[0]
	target := s.evaluate(keyword, statement[1:])
	if target.Unknown != "" {
		s.noteMissed(keyword, "may be set in the file included here, whose name is computed")
		s.noteGap(keyword, "the name of the file included here is computed")
		return nil
	}
	if target.Assumed != "" {
		s.noteGap(keyword, "the name of the file included here depends on "+target.Assumed)
	}
	path := filepath.Clean(target.Text)
	if !filepath.IsAbs(path) {
		path = filepath.Join(filepath.Dir(s.file()), path)
	}
	repeat := s.included[path] && (!certain || keyword.is("include_once", "require_once"))
	switch {
	case repeat, slices.Contains(s.open, path):
		return nil
	case libraryFile.MatchString(filepath.ToSlash(path)):
		if setsDatabase(path) {
			s.noteGap(keyword, "the extension's file included here sets the database")
		}
		return nil
	case defaultsFile.MatchString(filepath.ToSlash(path)) && !isPlatformFile(path):
		return nil
	}
	return s.includeFile(keyword, path, certain)
}

// includeFile runs an included file. One that is missing or closed to us is a gap, not an error.
func (s *Script) includeFile(keyword token, path string, certain bool) error {
	info, err := os.Stat(path)
	if errors.Is(err, fs.ErrPermission) {
		s.noteForbidden(keyword, path)
		return nil
	}
	if err != nil || !info.Mode().IsRegular() {
		if certain && keyword.is("require", "require_once") {
			s.noteMissed(keyword, "may be set in the file required here, which does not exist")
		}
		s.noteGap(keyword, "the file included here, "+path+", does not exist for wikisync")
		return nil
	}
	err = s.runFile(path, certain)
	if errors.Is(err, fs.ErrPermission) {
		s.noteForbidden(keyword, path)
		return nil
	}
	return err
}

func (s *Script) noteForbidden(keyword token, path string) {
	s.noteMissed(keyword, "may be set in the file included here, which this user may not read")
	s.noteGap(keyword, "this user may not read the file included here, "+path)
}

// isPlatformFile reports whether the path leads to a distribution's defaults,
// which are worth reading if they are there.
func isPlatformFile(path string) bool {
	_, err := os.Stat(path)
	return err == nil && strings.HasSuffix(path, "PlatformSettings.php")
}

// setsDatabase reports whether a file that is not followed assigns one of the database's settings.
func setsDatabase(path string) bool {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return false
	}
	source, _ := textfile.ReadLenient(path)
	tokens, _ := tokenize(source)
	for i, t := range tokens {
		if t.kind == variable && databaseVariable.MatchString(t.text) && isAssigned(tokens, i) {
			return true
		}
	}
	return false
}

func (s *Script) noteMissed(keyword token, why string) {
	if s.Missed == nil {
		s.Missed = new(s.unknown(keyword, why))
	}
}
