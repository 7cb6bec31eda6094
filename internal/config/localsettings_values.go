package config

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/wikisync/wikisync/internal/base/textfile"
	"github.com/wikisync/wikisync/internal/config/phpvars"
)

const (
	// offerPHP ends each message about what only PHP could tell.
	offerPHP = "have MediaWiki itself asked, which runs the wiki's code: " +
		"use --php php, or php = php in the wiki's section"
	// maxGapNotes keeps a farm's long file from filling the log.
	maxGapNotes = 10
)

// databaseTypes are the values of $wgDBtype that can be read. None means mysql.
var databaseTypes = []string{"", "mysql", "postgres", "sqlite"}

// phpSettings hands out MediaWiki's settings, and collects the problems with those that were asked for.
type phpSettings struct {
	*phpvars.Script
	file, installDir string
	// ranPHP says that the values are MediaWiki's own.
	ranPHP bool
	query  phpQuery
	// problems stop the wiki, until it has the keys in missingKeys. Notes do not.
	problems, missingKeys, notes []string
}

// phpSetting is a variable, or a part of one.
type phpSetting struct {
	phpvars.Value
	// name is how messages call it.
	name string
	set  bool
}

// readPHPSettings asks MediaWiki if it is given a PHP program, and else reads the file.
func (c *Config) readPHPSettings(path, php, wikiID string) (*phpSettings, error) {
	file, err := resolvePath("", path)
	if err != nil {
		return nil, err
	}
	p := &phpSettings{file: file, installDir: installDirOf(file), ranPHP: php != ""}
	if p.ranPHP {
		p.query = phpQuery{program: php, file: file, wikiID: wikiID}
		p.Script, err = c.phpCache.get(p.query)
	} else {
		p.Script, err = phpvars.Read(file, map[string]string{"IP": p.installDir})
	}
	if err != nil {
		return nil, err
	}
	if v := p.Variables["wgDBtype"]; !slices.Contains(databaseTypes, v.Text) {
		return nil, fmt.Errorf("%s$wgDBtype is %q, but wikisync reads only MySQL, MariaDB, PostgreSQL and SQLite wikis",
			p.where(v), v.Text)
	}
	return p, nil
}

func (p *phpSettings) variable(name string) phpSetting {
	value, set := p.Variables[name]
	return phpSetting{Value: value, name: "$" + name, set: set}
}

// expectedVariable is for a variable that the installer always writes.
// If it is absent, a missed include is the likely cause.
func (p *phpSettings) expectedVariable(name string) phpSetting {
	setting := p.variable(name)
	if !setting.set && p.Missed != nil {
		setting.Value = *p.Missed
		setting.set = true
	}
	return setting
}

// text returns a setting, or else MediaWiki's default for it. The key is the one that can stand in for it.
func (p *phpSettings) text(s phpSetting, fallback, key string) string {
	switch {
	case !s.set:
		return fallback
	case s.Unknown != "":
		p.fail(s, s.Unknown, key)
	case s.Kind == phpvars.Array:
		p.fail(s, "is a list", key)
	case !utf8.ValidString(s.Text):
		p.fail(s, "cannot be used: "+textfile.ErrNotUTF8.Error(), key)
	case s.Assumed != "":
		p.note(s.Value, fmt.Sprintf("%s has its fallback value, for lack of %s; if the web server has it, "+
			"set it for wikisync too, or set %s in the wiki's section, or %s", s.name, s.Assumed, key, offerPHP))
	}
	return s.Text
}

// where starts a message with the place of a value.
func (p *phpSettings) where(v phpvars.Value) string {
	if v.File == "" {
		return p.file + ": "
	}
	return position{file: v.File, line: v.Line}.prefix()
}

// fail records the first problem that a key would get around.
func (p *phpSettings) fail(s phpSetting, problem, key string) {
	if slices.Contains(p.missingKeys, key) {
		return
	}
	p.missingKeys = append(p.missingKeys, key)
	message := p.where(s.Value) + s.name + " " + problem
	if !slices.Contains(p.problems, message) {
		p.problems = append(p.problems, message)
	}
}

// failure names all problems and their remedy, whose format takes the missing keys. It is nil if there are none.
func (p *phpSettings) failure(remedy string) error {
	if len(p.problems) == 0 {
		return nil
	}
	message := strings.Join(p.problems, "; ") + "; " + fmt.Sprintf(remedy, joinWords(p.missingKeys, "and"))
	if !p.ranPHP {
		message += ", or " + offerPHP
	}
	return errors.New(message)
}

func (p *phpSettings) note(about phpvars.Value, text string) {
	p.notes = append(p.notes, p.where(about)+text)
}

// noteUnread notes code that may make the settings in use wrong.
func (p *phpSettings) noteUnread(about phpvars.Value, what string) {
	const doubt = ", so the database settings in use may not be the wiki's; compare them"
	if p.ranPHP {
		p.note(about, what+doubt)
	} else {
		p.note(about, what+doubt+", or "+offerPHP)
	}
}

func (p *phpSettings) noteGaps() {
	for i, gap := range p.Gaps {
		at := phpvars.Value{File: gap.File, Line: gap.Line}
		if i == maxGapNotes {
			p.noteUnread(at, fmt.Sprintf("this and %d more places were not followed", len(p.Gaps)-i-1))
			return
		}
		p.noteUnread(at, "not followed: "+gap.What)
	}
}
