// Package accounts checks logins against a GraphServ password file and group file.
package accounts

import (
	"crypto/subtle"
	"errors"
	"fmt"
	"iter"
	"log/slog"
	"regexp"
	"strings"
	"sync"

	"golang.org/x/crypto/bcrypt"

	"github.com/wikisync/wikisync/internal/base/textfile"
)

// Level is what a connection may do. Each level includes those below it.
type Level int

// The levels.
const (
	Read Level = iota
	Write
	Admin
)

var levelNames = [...]string{"read", "write", "admin"}

func (l Level) String() string { return levelNames[l] }

var (
	desHash    = regexp.MustCompile(`^[./0-9A-Za-z]{13}$`)
	bcryptHash = regexp.MustCompile(`^\$2[aby]\$(0[4-9]|[12][0-9]|3[01])\$[./0-9A-Za-z]{53}$`)
	comment    = regexp.MustCompile(`(^|\s)#.*`)
)

// Files is the accounts in a pair of files. It is safe for concurrent use.
type Files struct {
	passwd, groups string
	log            *slog.Logger

	mu        sync.Mutex
	hashes    map[string]string
	levels    map[string]Level
	complaint string // the last one logged
}

// Open reads the files. Without a password file nobody can log in;
// without a group file everybody has level read.
func Open(passwd, groups string, log *slog.Logger) (*Files, error) {
	if passwd == "" && groups != "" {
		return nil, errors.New("a group file needs a password file")
	}
	f := &Files{passwd: passwd, groups: groups, log: log}
	if err := f.read(); err != nil {
		return nil, err
	}
	return f, nil
}

// Authorize returns the user's level if the password is right. It reads the files again first,
// and keeps the accounts that it had if they have become unusable.
func (f *Files) Authorize(user, password string) (Level, bool) {
	hash, level := f.lookUp(user)
	var ok bool
	if desHash.MatchString(hash) {
		ok = subtle.ConstantTimeCompare([]byte(desCrypt(password, hash[:2])), []byte(hash)) == 1
	} else {
		ok = bcrypt.CompareHashAndPassword([]byte(hash), []byte(password)) == nil
	}
	if !ok {
		return Read, false
	}
	return level, true
}

func (f *Files) lookUp(user string) (hash string, level Level) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if err := f.read(); err == nil {
		f.complaint = ""
	} else if err.Error() != f.complaint {
		f.complaint = err.Error()
		f.log.Error("the account files are unusable; the earlier accounts stay", "error", err)
	}
	return f.hashes[user], f.levels[user]
}

func (f *Files) read() error {
	hashes, err := readFile(f.passwd, parsePasswords)
	if err != nil {
		return fmt.Errorf("password file: %w", err)
	}
	levels, err := readFile(f.groups, parseGroups)
	if err != nil {
		return fmt.Errorf("group file: %w", err)
	}
	f.hashes, f.levels = hashes, levels
	return nil
}

func readFile[V any](path string, parse func(string) (map[string]V, error)) (map[string]V, error) {
	if path == "" {
		return map[string]V{}, nil
	}
	text, err := textfile.Read(path)
	if err != nil {
		return nil, err
	}
	byUser, err := parse(text)
	if err != nil {
		return nil, fmt.Errorf("%s, %w", path, err)
	}
	return byUser, nil
}

// parsePasswords reads user:hash lines. Its errors never quote a hash, which might be a password.
func parsePasswords(text string) (map[string]string, error) {
	hashes := map[string]string{}
	for number, fields := range records(text) {
		if len(fields) != 2 || !validUser(fields[0]) {
			return nil, fmt.Errorf("line %d: expected user:hash", number)
		}
		user, hash := fields[0], fields[1]
		if !desHash.MatchString(hash) && !bcryptHash.MatchString(hash) {
			return nil, fmt.Errorf("line %d: the hash of %q is neither bcrypt nor DES crypt; make one with htpasswd -B", number, user)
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
		level, ok := parseLevel(fields[0])
		if !ok {
			return nil, fmt.Errorf("line %d: the level %q is not read, write or admin", number, fields[0])
		}
		for user := range strings.SplitSeq(fields[3], ",") {
			switch user = strings.TrimSpace(user); {
			case validUser(user):
				levels[user] = max(levels[user], level)
			case user != "":
				return nil, fmt.Errorf("line %d: %q is not a user name; put commas between names", number, user)
			}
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
			fields := strings.Split(comment.ReplaceAllString(line, ""), ":")
			for j, field := range fields {
				fields[j] = strings.TrimSpace(field)
			}
			if (len(fields) > 1 || fields[0] != "") && !yield(i+1, fields) {
				return
			}
		}
	}
}
