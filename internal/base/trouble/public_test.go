package trouble

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestAPublicMessageKeepsTheRemedyAndNamesNoPlace(t *testing.T) {
	const details = "; the operator finds the details in wikisync's log"
	for message, want := range map[string]string{
		"cannot reach the database at db1:3306: dial tcp 10.0.0.7:3306: refused; check that it runs, and [mysql] host and port": "database error; check that it runs, and [mysql] host and port" + details,

		`the database at db1 refused user "ada": Error 1045`:             "database error" + details,
		"the database at db1 did not answer within 20s":                  "database error" + details,
		"Host 'web1' is blocked; unblock with 'mariadb-admin'":           "database error" + details,
		"cannot read /srv/a; b/wiki.sqlite: permission denied":           "database error" + details,
		"lookup db1: no such host":                                       "database error" + details,
		"no password for user ada":                                       "database error" + details,
		"the graph is being kept by another wikisync, web1:state":        "database error" + details,
		"another client has changed the graph: it has 5 arcs instead of": "",
		"if it is a wiki, check table_prefix in [wiki.enwiki]":           "",
		"no route to [wiki.example.org]":                                 "database error" + details,
		"changes to look at: 12":                                         "",
		"the graph a holds the wiki b; take it with `import --force`":    "",
	} {
		if want == "" {
			want = message
		}
		assert.Equal(t, want, Public(DatabaseError, message))
	}
	assert.Equal(t, "something went wrong on the server"+details, Public(Other, "db1 is down"))
}
