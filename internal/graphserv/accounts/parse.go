package accounts

import (
	"fmt"
	"iter"
	"regexp"
	"strings"
)

var (
	desHash    = regexp.MustCompile(`^[./0-9A-Za-z]{13}$`)
	bcryptHash = regexp.MustCompile(`^\$2[aby]\$(0[4-9]|[12][0-9]|3[01])\$[./0-9A-Za-z]{53}$`)
	comment    = regexp.MustCompile(`(^|\s)#.*`)
)

// parsePasswords reads user:hash lines. Its errors never quote a hash, which might be a password.
func parsePasswords(text string) (map[string]string, error) {
	hashes := map[string]string{}
	for number, fields := range records(text) {
		if len(fields) != 2 || !validUser(fields[0]) {
			return nil, fmt.Errorf("line %d: expected user:hash", number)
		}
		user, hash := fields[0], fields[1]
		if !desHash.MatchString(hash) && !bcryptHash.MatchString(hash) {
			return nil, fmt.Errorf("line %d: the hash of %q is neither bcrypt nor DES crypt; make one with htpasswd -B",
				number, user)
		}
		if earlier, ok := hashes[user]; ok && earlier != hash {
			return nil, fmt.Errorf("line %d: %q has another password on an earlier line", number, user)
		}
		hashes[user] = hash
	}
	return hashes, nil
}

// parseGroups reads level:::user,user lines, and gives each user the highest level.
func parseGroups(text string) (map[string]Level, error) {
	levels := map[string]Level{}
	for number, fields := range records(text) {
		if len(fields) != 4 {
			return nil, fmt.Errorf("line %d: expected level:::user,user", number)
		}
		levelName, users := fields[0], fields[3]
		level, ok := parseLevel(levelName)
		if !ok {
			return nil, fmt.Errorf("line %d: the level %q is not read, write or admin", number, levelName)
		}
		for user := range strings.SplitSeq(users, ",") {
			user = strings.TrimSpace(user)
			if user == "" {
				continue
			}
			if !validUser(user) {
				return nil, fmt.Errorf("line %d: %q is not a user name; put commas between names", number, user)
			}
			levels[user] = max(levels[user], level)
		}
	}
	return levels, nil
}

func parseLevel(name string) (Level, bool) {
	for level, known := range levelNames {
		if strings.EqualFold(name, known) {
			return Level(level), true
		}
	}
	return Read, false
}

// validUser reports whether a client could send the name.
func validUser(name string) bool { return name != "" && !strings.ContainsAny(name, " \t<>") }

// records yields the number and the trimmed fields of each line that holds more than a comment.
func records(text string) iter.Seq2[int, []string] {
	return func(yield func(int, []string) bool) {
		for i, line := range strings.Split(text, "\n") {
			line = comment.ReplaceAllString(line, "")
			if strings.TrimSpace(line) == "" {
				continue
			}
			fields := strings.Split(line, ":")
			for j, field := range fields {
				fields[j] = strings.TrimSpace(field)
			}
			if !yield(i+1, fields) {
				return
			}
		}
	}
}
