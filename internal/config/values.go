package config

import (
	"errors"
	"fmt"
	"math"
	"net"
	"net/netip"
	"os"
	"path/filepath"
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
	whole := days * float64(24*time.Hour)
	if err != nil || d < 0 || whole+float64(d) >= math.MaxInt64 {
		return 0, errors.New("use a number with a unit, such as 500ms, 30s, 5m, 1h30m or 2d")
	}
	return time.Duration(whole) + d, nil
}

func parsePositiveDuration(s string) (time.Duration, error) {
	d, err := parseDuration(s)
	if err == nil && d == 0 {
		return 0, errors.New("use a time above 0, such as 15s")
	}
	return d, err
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
	host = s
	if name, number, splitErr := net.SplitHostPort(s); splitErr == nil {
		host = name
		port, err = parsePort(number)
	} else if strings.HasPrefix(s, "[") && strings.HasSuffix(s, "]") {
		host = s[1 : len(s)-1]
	}
	if _, addrErr := netip.ParseAddr(host); err != nil || addrErr != nil && !hostName.MatchString(host) {
		return "", 0, errors.New("use a host name or address, with :port (1 to 65535) if you like")
	}
	return host, port, nil
}

func parseListen(s string) (string, error) {
	_, port, err := net.SplitHostPort(s)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	if err != nil {
		return "", errors.New("use address:port, such as 127.0.0.1:8080")
	}
	return s, nil
}

func parseNamespaces(s string) ([]int, error) {
	if s == "*" {
		return nil, nil
	}
	wanted := errors.New("use * for all, or namespace numbers such as 0, 14 (14 is Category)")
	var namespaces []int
	for _, word := range strings.Fields(strings.ReplaceAll(s, ",", " ")) {
		n, err := strconv.ParseUint(word, 10, 31)
		if err != nil {
			return nil, wanted
		}
		namespaces = append(namespaces, int(n))
	}
	if namespaces == nil {
		return nil, wanted
	}
	slices.Sort(namespaces)
	return slices.Compact(namespaces), nil
}

func parseWikiNames(s string) ([]string, error) {
	var names []string
	for name := range strings.SplitSeq(s, ",") {
		if name = strings.TrimSpace(name); name == "" {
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

// resolvePath makes path absolute: from the home folder after ~/, else from dir.
func resolvePath(dir, path string) (string, error) {
	if path == "~" || strings.HasPrefix(path, "~/") {
		home, err := os.UserHomeDir()
		if err != nil {
			return "", errors.New("$HOME is not set, so write the full path in place of ~")
		}
		path = filepath.Join(home, path[1:])
	} else if !filepath.IsAbs(path) {
		path = filepath.Join(dir, path)
	}
	return filepath.Abs(path)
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
