<?php

declare( strict_types = 1 );

namespace MediaWiki\Extension\Wikisync\Client;

use Wikibase\DataModel\Entity\EntityId;
use Wikibase\Lib\Store\EntityRevisionLookup;
use Wikibase\Lib\Store\RedirectResolvingLatestRevisionLookup;

/**
 * Wikibase's own lookup keeps each answer until the process ends, and labels are cached by that answer.
 * A job runner would go on rendering old labels, so this one keeps nothing.
 */
class LatestRevisions extends RedirectResolvingLatestRevisionLookup {
	private EntityRevisionLookup $entities;

	public function __construct( EntityRevisionLookup $entities ) {
		parent::__construct( $entities );
		$this->entities = $entities;
	}

	public function lookupLatestRevisionResolvingRedirect( EntityId $entityId ): ?array {
		$lookup = new RedirectResolvingLatestRevisionLookup( $this->entities );
		return $lookup->lookupLatestRevisionResolvingRedirect( $entityId );
	}
}
