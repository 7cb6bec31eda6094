package api

import (
	"errors"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/net/publicsuffix"

	"github.com/wikisync/wikisync/internal/base/trouble"
)

// wikimediaDomains count as one farm, because one gateway limits the requests to them all.
var wikimediaDomains = []string{
	"wikipedia.org", "wikimedia.org", "wiktionary.org", "wikibooks.org", "wikinews.org", "wikiquote.org",
	"wikisource.org", "wikiversity.org", "wikivoyage.org", "wikidata.org", "wikifunctions.org", "mediawiki.org",
}

// ParseAddress checks the address of a wiki's page. Its errors do not repeat the address.
func ParseAddress(text string) (*url.URL, error) {
	address, err := url.Parse(text)
	if err != nil || address.Hostname() == "" || address.Scheme != "http" && address.Scheme != "https" {
		return nil, errors.New("use the address of any page of the wiki, such as https://wiki.example/wiki/Main_Page")
	}
	if address.User != nil {
		return nil, errors.New("an address must not hold credentials; put a bot password in user and password")
	}
	address.Fragment = ""
	return address, nil
}

// CheckContact refuses a contact that cannot stand in a header.
func CheckContact(contact string) error {
	if strings.ContainsFunc(contact, unicode.IsControl) {
		return errors.New("use an e-mail address or the address of your user page, on one line")
	}
	return nil
}

// Check finds what is wrong with the settings, without I/O.
func (s Site) Check() error {
	address, err := ParseAddress(s.URL)
	if err != nil {
		return trouble.Errorf(trouble.BadConfiguration, "url is not valid; %w", err)
	}
	if err := CheckContact(s.Contact); err != nil {
		return trouble.Errorf(trouble.BadConfiguration, "contact is not valid; %w", err)
	}
	if (s.User == "") != (s.Password == "") {
		return trouble.Errorf(trouble.BadConfiguration, "a bot password has two parts; set both user and password")
	}
	return s.checkMayVisit(address)
}

func (s Site) checkMayVisit(address *url.URL) error {
	if strings.TrimSpace(s.Contact) != "" || isLoopback(address.Hostname()) {
		return nil
	}
	return trouble.Errorf(trouble.BadConfiguration, "the operators of a wiki must be able to reach whoever reads it; "+
		"give your e-mail address or user page with --contact, or as contact in [sync]")
}

func isLoopback(host string) bool {
	ip, err := netip.ParseAddr(host)
	return strings.EqualFold(host, "localhost") || err == nil && ip.IsLoopback()
}

// farmOf names the farm of a wiki by its registered domain, or else by its host and port.
func farmOf(text string) string {
	address, err := ParseAddress(text)
	if err != nil {
		return ""
	}
	host := strings.TrimSuffix(strings.ToLower(address.Hostname()), ".")
	domain, err := publicsuffix.EffectiveTLDPlusOne(host)
	if err != nil || isIP(host) {
		return address.Host
	}
	if slices.Contains(wikimediaDomains, domain) {
		return wikimediaDomains[0]
	}
	return domain
}

func isIP(host string) bool {
	_, err := netip.ParseAddr(host)
	return err == nil
}

// mayTrust reports whether credentials that were given for one address may go to another.
func mayTrust(given, other *url.URL) bool {
	return strings.EqualFold(given.Host, other.Host) && (other.Scheme == given.Scheme || other.Scheme == "https")
}
