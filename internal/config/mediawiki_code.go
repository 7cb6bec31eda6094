package config

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/wikisync/wikisync/internal/base/textfile"
	"github.com/wikisync/wikisync/internal/config/phpvars"
	"github.com/wikisync/wikisync/internal/wiki/titles"
)

// This file reads the names of namespaces from the files of an installed MediaWiki, and runs none of them.

var languageCode = regexp.MustCompile(`^[a-z0-9-]{2,}$`)

// renamedLanguages are the codes that MediaWiki replaces before it looks for a language's file.
var renamedLanguages = map[string]string{
	"als": "gsw", "bat-smg": "sgs", "be-x-old": "be-tarask", "bh": "bho", "fiu-vro": "vro", "no": "nb",
	"roa-rup": "rup", "simple": "en", "zh-classical": "lzh", "zh-min-nan": "nan", "zh-yue": "yue",
}

// codeCache keeps MediaWiki's files as they were read, since the wikis of a farm share them, and their settings
// are read every few seconds. It is safe for concurrent use.
type codeCache struct {
	mu    sync.Mutex
	files map[string]codeFile
}

type codeFile struct {
	script   *phpvars.Script
	modified time.Time
}

// get returns what a PHP or JSON file sets, which is nothing if it cannot be read.
func (c *codeCache) get(path string) *phpvars.Script {
	info, err := os.Stat(path)
	if err != nil || !info.Mode().IsRegular() {
		return &phpvars.Script{}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if last, found := c.files[path]; found && last.modified.Equal(info.ModTime()) {
		return last.script
	}
	script, err := readCode(path)
	if err != nil {
		return &phpvars.Script{}
	}
	// Most of a language's file is about other things, and would take up memory.
	for name := range script.Variables {
		if !strings.HasPrefix(name, "namespace") && name != "fallback" && name != "ExtensionMessagesFiles" {
			delete(script.Variables, name)
		}
	}
	if c.files == nil {
		c.files = map[string]codeFile{}
	}
	c.files[path] = codeFile{script: script, modified: info.ModTime()}
	return script
}

func readCode(path string) (*phpvars.Script, error) {
	if filepath.Ext(path) == ".php" {
		return phpvars.Read(path, nil)
	}
	text, err := textfile.ReadLenient(path)
	if err != nil {
		return nil, err
	}
	return phpvars.FromJSON(text)
}

// mediaWikiCode is an installed MediaWiki. Its folder is empty if there is none at hand.
type mediaWikiCode struct {
	dir   string
	cache *codeCache
}

func findCode(installDir string, cache *codeCache) mediaWikiCode {
	for _, dir := range codeDirs(installDir) {
		if isRegularFile(filepath.Join(dir, languageFile("en"))) {
			return mediaWikiCode{dir: dir, cache: cache}
		}
	}
	return mediaWikiCode{}
}

func languageFile(language string) string {
	name := strings.ToUpper(language[:1]) + strings.ReplaceAll(language[1:], "-", "_")
	return "languages/messages/Messages" + name + ".php"
}

func (m mediaWikiCode) file(path ...string) *phpvars.Script {
	if m.dir == "" {
		return &phpvars.Script{}
	}
	return m.cache.get(filepath.Join(m.dir, filepath.Join(path...)))
}

func (m mediaWikiCode) version() string {
	version, _ := m.file("includes/Defines.php").Constant("MW_VERSION")
	return version.Text
}

// fallbacks returns a language, and then those from which it takes what it lacks. It is empty for an unknown one.
func (m mediaWikiCode) fallbacks(language string) []string {
	if !languageCode.MatchString(language) {
		return nil
	}
	languages := []string{language}
	for fallback := range strings.SplitSeq(m.file(languageFile(language)).Variables["fallback"].Text, ",") {
		fallback = strings.TrimSpace(fallback)
		if languageCode.MatchString(fallback) {
			languages = append(languages, fallback)
		}
	}
	return append(languages, "en")
}

func (m mediaWikiCode) coreNamespaces(languages []string) []titles.Namespace {
	var names, aliases, genders []titles.Namespace
	hasGenders := false
	for _, language := range languages {
		variables := m.file(languageFile(language)).Variables
		names = append(names, namesIn(variables["namespaceNames"])...)
		aliases = append(aliases, aliasesIn(variables["namespaceAliases"])...)
		// These are taken from one language, where the others are merged.
		if forms, set := variables["namespaceGenderAliases"]; set && !hasGenders {
			genders = genderAliasesIn(forms)
			hasGenders = true
		}
	}
	return slices.Concat(firstNames(names), aliases, genders)
}

// firstNames keeps the first name of each number. A wiki does not accept the name that a fallback language has.
func firstNames(namespaces []titles.Namespace) (kept []titles.Namespace) {
	seen := map[int]bool{}
	for _, namespace := range namespaces {
		if !seen[namespace.ID] {
			kept = append(kept, namespace)
		}
		seen[namespace.ID] = true
	}
	return kept
}

// extensionNamespaces returns the namespaces that the wiki's extensions declare in their extension.json.
func (m mediaWikiCode) extensionNamespaces(settings *phpvars.Script, languages []string) (all []titles.Namespace) {
	for _, extension := range settings.Extensions {
		manifest := m.file("extensions", extension, "extension.json").Variables
		declared := declaredNamespaces(manifest["namespaces"], settings)
		if len(declared) == 0 {
			continue
		}
		var names, aliases []titles.Namespace
		for _, file := range manifest["ExtensionMessagesFiles"].Entries {
			variables := m.file("extensions", extension, file.Value.Text).Variables
			for _, language := range languages {
				translated, _ := variables["namespaceNames"].Get(language)
				names = append(names, namesIn(translated)...)
				translated, _ = variables["namespaceAliases"].Get(language)
				aliases = append(aliases, aliasesIn(translated)...)
			}
		}
		for _, namespace := range slices.Concat(firstNames(names), declared, aliases) {
			if slices.ContainsFunc(declared, func(d titles.Namespace) bool { return d.ID == namespace.ID }) {
				all = append(all, namespace)
			}
		}
	}
	return all
}

func declaredNamespaces(declarations phpvars.Value, settings *phpvars.Script) (namespaces []titles.Namespace) {
	for _, e := range declarations.Entries {
		field := func(name string) phpvars.Value {
			value, _ := e.Value.Get(name)
			return value
		}
		// The settings can move a namespace by defining its constant first.
		number, isMoved := settings.Constant(field("constant").Text)
		if !isMoved {
			number = field("id")
		}
		id, err := strconv.Atoi(number.Text)
		if err != nil || field("conditional").True() {
			continue
		}
		namespaces = append(namespaces, titles.Namespace{ID: id, Name: field("name").Text})
		if capitalized, set := e.Value.Get("capitallinkoverride"); set {
			namespaces = append(namespaces, caseOverride(id, capitalized.True())...)
		}
	}
	return namespaces
}
