package titles

import (
	"fmt"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"
)

// This file takes the name of a page, prefix and all, out of an address, a link or plain text.

const (
	maxTitle = 255
	// maxTyped has room for an address in which each byte of a title is escaped.
	maxTyped = 2000
)

var (
	addressPattern = regexp.MustCompile(`(?i)^(?:https?:)?//([^/?#]+)([^?#]*)(\?[^#]*)?`)
	scriptPattern  = regexp.MustCompile(`^[^:]*?/index\.php(?:/|$)`)
	folderPattern  = regexp.MustCompile(`^[^:]*?/wiki/`)
	linkPattern    = regexp.MustCompile(`^\[\[([^|\]]*)(?:\|.*)?\]\]$`)
)

// InvalidError says why a text cannot be the title that was asked for.
type InvalidError string

func (e InvalidError) Error() string { return string(e) }

func invalid(format string, arguments ...any) error {
	return InvalidError(fmt.Sprintf(format, arguments...))
}

func tooLong(length int) error {
	return invalid("a title of %d bytes is too long: MediaWiki allows %d", length, maxTitle)
}

// input is what was typed, taken apart.
type input struct {
	// names are the full names that it may hold. The first is the one that MediaWiki would see.
	names []name
	// host is set if it is an address.
	host string
	// isPasted says that it is an address or a link, and so has a prefix unless it names an article.
	isPasted bool
}

// name is a title with its prefix, with underscores.
type name struct {
	text string
	// doubts say how this differs from what was typed, or from what MediaWiki would make of that.
	doubts []string
}

func (s *Site) parse(typed string) (input, error) {
	if len(typed) > maxTyped {
		return input{}, tooLong(len(typed))
	}
	var in input
	trimmed := strings.TrimFunc(typed, func(r rune) bool { return unicode.IsSpace(r) || isDirectionMark(r) })
	address := addressPattern.FindStringSubmatch(trimmed)
	link := linkPattern.FindStringSubmatch(trimmed)
	var raw []name
	switch {
	case address != nil:
		in.host = address[1]
		in.isPasted = true
		raw = s.namesInAddress(address[2], address[3])
	case link != nil:
		in.isPasted = true
		raw = namesInText(link[1])
	default:
		raw = namesInText(trimmed)
	}
	if !utf8.ValidString(typed) || !utf8.ValidString(raw[0].text) {
		return input{}, invalid("the title %q is not UTF-8", typed)
	}
	for _, candidate := range raw {
		if utf8.ValidString(candidate.text) {
			in.names = append(in.names, candidate.cleaned()...)
		}
	}
	return in, nil
}

// namesInText allows for a title that was cut out of an address.
func namesInText(text string) []name {
	unescaped := unescape(text)
	if unescaped == text {
		return []name{{text: text}}
	}
	return []name{{text: text}, {text: unescaped}}
}

// cleaned returns the name as MediaWiki would see it. If that loses a fragment or a character reference, the name
// follows as it stands, since a faulty script can put such a title into a database.
func (n name) cleaned() []name {
	decoded := decodeReferences(n.text)
	text, fragment, hasFragment := strings.Cut(decoded, "#")
	clean := name{text: strings.TrimLeft(underscored(text), ":_"), doubts: n.doubts}
	if hasFragment {
		clean.doubts = with(n.doubts, fmt.Sprintf("%q was left out, since a title ends at #", "#"+fragment))
	}
	if text == n.text {
		return []name{clean}
	}
	verbatim := name{
		text:   strings.TrimLeft(underscored(n.text), ":_"),
		doubts: with(n.doubts, "MediaWiki allows no # and no character reference in a title"),
	}
	return []name{clean, verbatim}
}

func (s *Site) namesInAddress(path, query string) []name {
	for field := range strings.SplitSeq(strings.TrimPrefix(query, "?"), "&") {
		value, isTitle := strings.CutPrefix(field, "title=")
		if !isTitle {
			continue
		}
		names := []name{{text: unescape(strings.ReplaceAll(value, "+", " "))}}
		if strings.Contains(value, "+") {
			doubt := "to MediaWiki, a plus sign in this address is a space"
			names = append(names, name{text: unescape(value), doubts: []string{doubt}})
		}
		return names
	}
	text := s.nameInPath(path)
	names := []name{{text: unescape(text)}}
	if text != "" && query != "" {
		doubt := "to MediaWiki, a question mark in an address ends the title"
		names = append(names, name{text: unescape(text + query), doubts: []string{doubt}})
	}
	return names
}

func (s *Site) nameInPath(path string) string {
	if script := scriptPattern.FindString(path); script != "" {
		return path[len(script):]
	}
	if own := addressPattern.FindStringSubmatch(s.ArticleURL); own != nil {
		folder, endsInTitle := strings.CutSuffix(own[2], "$1")
		if endsInTitle && strings.HasPrefix(path, folder) {
			return path[len(folder):]
		}
	}
	if folder := folderPattern.FindString(path); folder != "" {
		return path[len(folder):]
	}
	beforeColon, _, hasColon := strings.Cut(unescape(path), ":")
	if !hasColon {
		return strings.TrimPrefix(path, "/")
	}
	// The title starts in the folder that has the colon.
	parts := strings.SplitN(path, "/", strings.Count(beforeColon, "/")+1)
	return parts[len(parts)-1]
}

// isElsewhere reports whether the input is an address on a host that is known not to be the wiki's.
func (s *Site) isElsewhere(in input) bool {
	if in.host == "" {
		return false
	}
	own := addressPattern.FindStringSubmatch(s.ArticleURL)
	return own != nil && plainHost(own[1]) != plainHost(in.host)
}

// plainHost drops the parts in which the addresses of one wiki differ, such as the "m" of its mobile view.
func plainHost(host string) string {
	host = "." + strings.ToLower(host)
	host = strings.TrimSuffix(strings.TrimSuffix(host, ":80"), ":443")
	return strings.Replace(strings.TrimPrefix(host, ".www"), ".m.", ".", 1)
}

// with appends to a copy, since lists of doubts are shared.
func with(doubts []string, more ...string) []string {
	return append(doubts[:len(doubts):len(doubts)], more...)
}
