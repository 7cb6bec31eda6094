package config

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

func parseUnits(unit time.Duration) func(string) (time.Duration, error) {
	return func(s string) (time.Duration, error) {
		const longest = 50 * 365 * 24 * time.Hour
		limit := uint64(longest / unit)
		n, err := strconv.ParseUint(s, 10, 63)
		if err != nil || n > limit {
			return 0, fmt.Errorf("use a whole number from 0 to %d", limit)
		}
		return time.Duration(n) * unit, nil
	}
}

func parseFactor(s string) (float64, error) {
	factor, err := strconv.ParseFloat(s, 64)
	inRange := factor == 0 || (factor >= 0.001 && !math.IsInf(factor, 0))
	if err != nil || !inRange {
		return 0, errors.New("use a number such as 60, or 0 for no maxlag value")
	}
	return factor, nil
}

var (
	siteID    = regexp.MustCompile(`^[^\s,;]{1,32}$`)
	interwiki = regexp.MustCompile(`^[^\s>|#\[\]{}<]{1,32}$`)
)

func parseSiteID(s string) (string, error) {
	if !siteID.MatchString(s) {
		return "", errors.New("use the wiki's siteGlobalID, of at most 32 characters")
	}
	return s, nil
}

func parseInterwiki(s string) (string, error) {
	s = strings.Trim(s, ":")
	if !interwiki.MatchString(s) {
		return "", errors.New("use an interwiki prefix, such as d")
	}
	return s, nil
}
