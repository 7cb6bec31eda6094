package e2e

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/demo/samplewiki"
	"github.com/wikisync/wikisync/internal/test/testenv"
)

// seeminglyHugeWiki has a few thousand pages, just where the estimate of its size looks.
func seeminglyHugeWiki(t *testing.T) *wiki {
	w := emptyWiki(t, testenv.SharedMariaDB(t), samplewiki.MW139).seed()
	w.exec(`SET sql_mode = ''; INSERT INTO page (page_id, page_namespace, page_title) VALUES (160000000, 0, 'Last');
		INSERT INTO page (page_id, page_namespace, page_title)
		SELECT part.seq * 10000000 + 4999700 + page.seq, 0, CONCAT(part.seq, '_', page.seq) FROM seq_0_to_15 part, seq_1_to_600 page`)
	return w
}

func TestAnImportThatCannotFitLeavesTheOtherWikisAlone(t *testing.T) {
	t.Parallel()
	huge, small := seeminglyHugeWiki(t), smallWiki(t)
	s := cappedSite(t).add(huge, small)
	const refusal = `about 160000000 pages .* needs about [\d.]+ GB of memory, and \d+ MB are free; .*force_import`
	assert.Regexp(t, "FAIL +"+huge.name+", size.*"+refusal, s.run("check").stdout)
	assert.Regexp(t, refusal, s.fails("import", huge.name))

	s.start()
	assert.Regexp(t, refusal, s.awaitCondition(huge.name, trouble.TooLarge))
	small.edit()
	s.awaitExact(small)
	s.daemon.stop()

	s.set("wiki."+huge.name, keys{"force_import": true}).start()
	s.awaitExact(huge)
}
