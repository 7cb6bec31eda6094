package deepcat

import (
	"fmt"
	"net/url"
	"regexp"
	"strings"
)

// addressPattern cuts an address after the first colon beyond its host, which ends the namespace's
// name in any language and with any $wgArticlePath. Under IIS, MediaWiki escapes that colon.
var addressPattern = regexp.MustCompile(`^([^/]*//[^/]*/.*?(?::|%3[Aa]))(.+)$`)

func splitAddress(address string) (base, title string, _ error) {
	parts := addressPattern.FindStringSubmatch(address)
	if parts == nil {
		return "", "", notACategory(address)
	}
	title, err := url.PathUnescape(parts[2])
	if err != nil {
		return "", "", notACategory(address)
	}
	return parts[1], strings.ReplaceAll(title, " ", "_"), nil
}

func notACategory(address string) error {
	return fmt.Errorf("%.200q is not the address of a category", address)
}

// unescapeAsMediaWiki undoes the escapes that MediaWiki's wfUrlencode leaves out.
var unescapeAsMediaWiki = strings.NewReplacer(
	"%3B", ";", "%40", "@", "%24", "$", "%21", "!", "%2A", "*",
	"%28", "(", "%29", ")", "%2C", ",", "%2F", "/", "%3A", ":",
)

// Address returns the address of a category on the query's wiki. CirrusSearch cuts off as many
// bytes as Base has, so that must come back exactly as it was sent.
func (q Query) Address(title string) string {
	return q.Base + unescapeAsMediaWiki.Replace(url.QueryEscape(title))
}
