package config

import (
	"errors"
	"fmt"
	"math"
	"net"
	"net/netip"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/wikisync/wikisync/internal/graphserv/protocol"
)

// The parsers here return errors that say what is wanted; their callers add where and what was found.

var (
	hostName    = regexp.MustCompile(`^([\pL\pN_.-]|\{wiki\})+$`)
	prefixName  = regexp.MustCompile(`^[A-Za-z0-9_-]*$`)
	metaTable   = regexp.MustCompile(`^([\w$-]+)\.([\w$-]+)$`)
	leadingDays = regexp.MustCompile(`^(\d+(?:\.\d+)?)d`)
)

func parseText(s string) (string, error) { return s, nil }

func parseBool(s string) (bool, error) {
	switch strings.ToLower(s) {
	case "true", "yes", "on", "1":
		return true, nil
	case "false", "no", "off", "0":
		return false, nil
	}
	return false, errors.New("use true or false")
}

func parseCount(s string) (int, error) {
	n, err := strconv.Atoi(s)
	if err != nil || n < 1 {
		return 0, errors.New("use a whole number, 1 or more")
	}
	return n, nil
}

func parsePort(s string) (int, error) {
	n, err := strconv.ParseUint(s, 10, 16)
	if err != nil || n == 0 {
		return 0, errors.New("use a port number from 1 to 65535")
	}
	return int(n), nil
}

// parseDuration reads Go's durations, and days before them.
func parseDuration(s string) (time.Duration, error) {
	s = strings.Join(strings.Fields(s), "")
	var days float64
	if match := leadingDays.FindStringSubmatch(s); match != nil {
		days, _ = strconv.ParseFloat(match[1], 64)
		s = "0s" + s[len(match[0]):]
	}
	d, err := time.ParseDuration(s)
	daysInNanoseconds := days * float64(24*time.Hour)
	if err != nil || d < 0 || daysInNanoseconds+float64(d) >= math.MaxInt64 {
		return 0, errors.New("use a number with a unit, such as 500ms, 30s, 5m, 1h30m or 2d")
	}
	return time.Duration(daysInNanoseconds) + d, nil
}

func parsePositiveDuration(s string) (time.Duration, error) {
	d, err := parseDuration(s)
	if err != nil {
		return 0, err
	}
	if d == 0 {
		return 0, errors.New("use a time above 0, such as 15s")
	}
	return d, nil
}

func parseShare(s string) (float64, error) {
	number, percent := strings.CutSuffix(s, "%")
	share, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	if percent {
		share /= 100
	}
	if err == nil && share > 0 && share <= 1 {
		return share, nil
	}
	return 0, errors.New("use a share above 0 and up to 100%, such as 5% or 0.05")
}

// parseHost reads host, host:port, an IPv6 address or [address]:port. The port is 0 if there is none.
func parseHost(s string) (host string, port int, err error) {
	invalid := errors.New("use a host name or address, with :port (1 to 65535) if you like")
	host, portText, err := net.SplitHostPort(s)
	switch {
	case err == nil:
		port, err = parsePort(portText)
		if err != nil {
			return "", 0, invalid
		}
	case strings.HasPrefix(s, "[") && strings.HasSuffix(s, "]"):
		host = s[1 : len(s)-1]
	default:
		host = s
	}
	if _, err := netip.ParseAddr(host); err != nil && !hostName.MatchString(host) {
		return "", 0, invalid
	}
	return host, port, nil
}

func parseListen(s string) (string, error) {
	invalid := errors.New("use address:port, such as 127.0.0.1:8080")
	_, port, err := net.SplitHostPort(s)
	if err != nil {
		return "", invalid
	}
	if _, err := strconv.ParseUint(port, 10, 16); err != nil {
		return "", invalid
	}
	return s, nil
}

func isHTTP(address *url.URL) bool { return address.Scheme == "http" || address.Scheme == "https" }

func parseNamespaces(s string) ([]int, error) {
	if s == "*" {
		return nil, nil
	}
	invalid := errors.New("use * for all, or namespace numbers such as 0, 14 (14 is Category)")
	var namespaces []int
	for _, word := range listItems(s) {
		n, err := strconv.ParseUint(word, 10, 31)
		if err != nil {
			return nil, invalid
		}
		namespaces = append(namespaces, int(n))
	}
	if namespaces == nil {
		return nil, invalid
	}
	slices.Sort(namespaces)
	return slices.Compact(namespaces), nil
}

func parseWikiNames(s string) ([]string, error) {
	var names []string
	for name := range strings.SplitSeq(s, ",") {
		name = strings.TrimSpace(name)
		if name == "" {
			continue
		}
		if strings.ContainsAny(name, " ;\"'") || checkWikiName(name) != nil {
			return nil, errors.New("use wiki names with commas between them")
		}
		names = append(names, name)
	}
	return names, nil
}

func checkWikiName(name string) error {
	if name == "" || !utf8.ValidString(name) || strings.ContainsFunc(name, unicode.IsControl) {
		return fmt.Errorf("%q is no wiki name; use the name of the wiki's database", name)
	}
	return nil
}

func parseGraphName(s string) (string, error) {
	if !protocol.ValidName(s) {
		return "", errors.New("use ASCII letters, digits, _ and -, and no digit first")
	}
	return s, nil
}

func parseTablePrefix(s string) (string, error) {
	if !prefixName.MatchString(s) {
		return "", errors.New("use ASCII letters, digits, _ and -")
	}
	return s, nil
}

// withoutRepeats keeps the first of each name.
func withoutRepeats(names []string) []string {
	seen := map[string]bool{}
	return slices.DeleteFunc(names, func(name string) bool {
		repeat := seen[name]
		seen[name] = true
		return repeat
	})
}

// listItems splits a list at commas and blanks.
func listItems(list string) []string { return strings.Fields(strings.ReplaceAll(list, ",", " ")) }

func parseChoice(choices ...string) func(string) (string, error) {
	return func(s string) (string, error) {
		for _, choice := range choices {
			if strings.EqualFold(choice, s) {
				return choice, nil
			}
		}
		return "", fmt.Errorf("use %s", joinWords(choices, "or"))
	}
}

func parseOneWikiName(s string) (string, error) {
	if names, _ := parseWikiNames(s); len(names) == 1 {
		return names[0], nil
	}
	return "", errors.New("use the name of one wiki")
}

func parseBatchSize(s string) (int, error) {
	if n, err := parseCount(s); err == nil && n <= 10000 {
		return n, nil
	}
	return 0, errors.New("use a whole number from 1 to 10000")
}
