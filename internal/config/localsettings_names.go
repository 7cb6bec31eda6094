package config

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/wikisync/wikisync/internal/config/phpvars"
	"github.com/wikisync/wikisync/internal/wiki/titles"
)

// This file reads how a wiki names its pages. Searches can do without any of it, so what cannot be told
// is left out, and is neither a problem nor a note.

const (
	projectNamespace     = 4
	projectTalkNamespace = 5
)

// alwaysCapitalized are the namespaces User and MediaWiki with their talk pages, whatever the settings say.
var alwaysCapitalized = []int{2, 3, 8, 9}

// site returns what the file tells. It is never complete, since an extension's code can add namespaces.
func (p *phpSettings) site(cache *codeCache) *titles.Site {
	code := findCode(p.installDir, cache)
	language := p.knownText("wgLanguageCode", "en")
	language = cmp.Or(renamedLanguages[language], language)
	languages := code.fallbacks(language)
	rule, exceptions := p.caseRules()

	// For each namespace, the first name and the first rule count.
	site := titles.Named(slices.Concat(
		exceptions,
		p.projectNames(),
		namesIn(p.Variables["wgExtraNamespaces"]),
		aliasesIn(p.Variables["wgNamespaceAliases"]),
		genderAliasesIn(p.Variables["wgExtraGenderNamespaces"]),
		withProjectName(code.coreNamespaces(languages), p.projectName()),
		code.extensionNamespaces(p.Script, languages),
	))
	site.Language = language
	site.Version = code.version()
	site.Case = rule
	site.ArticleURL = p.articleURL()
	return site
}

// isCertain reports whether a value is a text that MediaWiki sees too.
func isCertain(v phpvars.Value) bool {
	return v.Kind == phpvars.Scalar && v.Unknown == "" && v.Assumed == "" && utf8.ValidString(v.Text)
}

// knownText returns a setting, or MediaWiki's default if it is certainly not set. It is empty if it cannot be told.
func (p *phpSettings) knownText(name, fallback string) string {
	value, set := p.Variables[name]
	switch {
	case !set && len(p.Gaps) == 0:
		return fallback
	case set && isCertain(value):
		return value.Text
	}
	return ""
}

func (p *phpSettings) projectName() string {
	if value, set := p.Variables["wgMetaNamespace"]; set && (!isCertain(value) || value.True()) {
		return p.knownText("wgMetaNamespace", "")
	}
	if len(p.Gaps) > 0 {
		return "" // The name may be set where we could not look.
	}
	return p.knownText("wgSitename", "")
}

func (p *phpSettings) projectNames() []titles.Namespace {
	return []titles.Namespace{
		{ID: projectNamespace, Name: p.projectName()},
		{ID: projectTalkNamespace, Name: p.knownText("wgMetaNamespaceTalk", "")},
	}
}

// withProjectName fills in names such as "$1_talk". It drops those that need the language's grammar.
func withProjectName(namespaces []titles.Namespace, project string) []titles.Namespace {
	fill := func(name string) string {
		if strings.Contains(name, "{{") || strings.Contains(name, "$1") && project == "" {
			return ""
		}
		return strings.ReplaceAll(name, "$1", project)
	}
	for i := range namespaces {
		namespace := &namespaces[i]
		namespace.Name = fill(namespace.Name)
		for j, alias := range namespace.Aliases {
			namespace.Aliases[j] = fill(alias)
		}
	}
	return namespaces
}

// caseRules returns the wiki's rule for first letters, and the namespaces that have their own.
func (p *phpSettings) caseRules() (rule titles.Case, exceptions []titles.Namespace) {
	for _, id := range alwaysCapitalized {
		exceptions = append(exceptions, titles.Namespace{ID: id, Case: titles.FirstLetter})
	}
	general, set := p.Variables["wgCapitalLinks"]
	switch {
	case set && isCertain(general):
		rule = caseRule(general.True())
	case !set && len(p.Gaps) == 0:
		rule = titles.FirstLetter
	}
	overrides := p.Variables["wgCapitalLinkOverrides"]
	if overrides.Unknown != "" {
		return "", exceptions
	}
	for _, e := range overrides.Entries {
		id, err := strconv.Atoi(e.Key)
		if err != nil || !isCertain(e.Value) {
			rule = ""
			continue
		}
		exceptions = append(exceptions, caseOverride(id, e.Value.True())...)
	}
	return rule, exceptions
}

// caseOverride sets the rule of a namespace and of its talk pages. MediaWiki ignores a rule for talk pages alone.
func caseOverride(id int, capitalized bool) []titles.Namespace {
	if id < 0 || id%2 == 1 {
		return nil
	}
	return []titles.Namespace{{ID: id, Case: caseRule(capitalized)}, {ID: id + 1, Case: caseRule(capitalized)}}
}

func caseRule(capitalized bool) titles.Case {
	if capitalized {
		return titles.FirstLetter
	}
	return titles.CaseSensitive
}

// articleURL falls back on index.php?title=, which works with every web server.
func (p *phpSettings) articleURL() string {
	server := p.knownText("wgServer", "")
	if articlePath := p.knownText("wgArticlePath", ""); articlePath != "" {
		return titles.ArticleURL(server, articlePath)
	}
	scriptPath, set := p.Variables["wgScriptPath"]
	if !set || !isCertain(scriptPath) {
		return ""
	}
	script := cmp.Or(p.knownText("wgScript", ""), scriptPath.Text+"/index.php")
	return titles.ArticleURL(server, script+"?title=$1")
}

// namesIn reads an array of names by number.
func namesIn(array phpvars.Value) (namespaces []titles.Namespace) {
	for _, e := range array.Entries {
		id, err := strconv.Atoi(e.Key)
		if err == nil && isCertain(e.Value) {
			namespaces = append(namespaces, titles.Namespace{ID: id, Name: e.Value.Text})
		}
	}
	return namespaces
}

// aliasesIn reads an array of numbers by name.
func aliasesIn(array phpvars.Value) (namespaces []titles.Namespace) {
	for _, e := range array.Entries {
		id, err := strconv.Atoi(e.Value.Text)
		if err == nil && isCertain(e.Value) && utf8.ValidString(e.Key) {
			namespaces = append(namespaces, titles.Namespace{ID: id, Aliases: []string{e.Key}})
		}
	}
	return namespaces
}

// genderAliasesIn reads an array that has, by number, a name for each gender.
func genderAliasesIn(array phpvars.Value) (namespaces []titles.Namespace) {
	for _, e := range array.Entries {
		id, err := strconv.Atoi(e.Key)
		for _, form := range e.Value.Entries {
			if err == nil && isCertain(form.Value) {
				namespaces = append(namespaces, titles.Namespace{ID: id, Aliases: []string{form.Value.Text}})
			}
		}
	}
	return namespaces
}
