openapi: 3.1.0
info:
  title: eHealth Consent REST service (unofficial)
  version: "1.1"
  description: >-
    Not an eHealth document. This is consent-check's reading of "eHealth Consent WS - REST Cookbook",
    version 1.1. It is checked against consent-check's simulator, and has never been checked against
    the real service. eHealth publishes the official description on its portal.
servers:
  - url: /consent/v2
security:
  - accessToken: []

paths:
  /consents/{patientSsin}:
    parameters:
      - $ref: "#/components/parameters/patientSsin"
    post:
      operationId: declareConsent
      summary: Declare a consent (§5.3)
      parameters:
        - $ref: "#/components/parameters/patientCardNumber"
      responses:
        "201": { description: The consent is active. }
        "400": { $ref: "#/components/responses/Invalid" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "403": { $ref: "#/components/responses/Forbidden" }
        "409": { $ref: "#/components/responses/Conflict" }
        "500": { $ref: "#/components/responses/Internal" }
    delete:
      operationId: revokeConsent
      summary: Revoke a consent (§5.4)
      parameters:
        - $ref: "#/components/parameters/patientCardNumber"
      responses:
        "204": { description: The consent is revoked. }
        "400": { $ref: "#/components/responses/Invalid" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "403": { $ref: "#/components/responses/Forbidden" }
        "404": { $ref: "#/components/responses/NotFound" }
        "409": { $ref: "#/components/responses/Conflict" }
        "500": { $ref: "#/components/responses/Internal" }
    get:
      operationId: consultConsent
      summary: Consult a consent (§5.5)
      responses:
        "200":
          description: The consent, which is given, revoked, or that of a deceased patient.
          content:
            application/json:
              schema: { $ref: consent.json }
        "400": { $ref: "#/components/responses/Invalid" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "403": { $ref: "#/components/responses/Forbidden" }
        "404": { $ref: "#/components/responses/NotFound" }
        "500": { $ref: "#/components/responses/Internal" }

  /histories/{patientSsin}:
    parameters:
      - $ref: "#/components/parameters/patientSsin"
    get:
      operationId: consultHistory
      summary: Consult the changes of a consent (§5.6)
      parameters:
        - name: pageSize
          in: query
          description: How many of the newest entries to return. Without it, all of them, up to 1,500.
          schema: { type: integer, minimum: 1 }
      responses:
        "200":
          description: At least one entry, newest first.
          content:
            application/json:
              schema: { $ref: history.json }
        "400": { $ref: "#/components/responses/Invalid" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "403": { $ref: "#/components/responses/Forbidden" }
        "404": { $ref: "#/components/responses/NotFound" }
        "500": { $ref: "#/components/responses/Internal" }

  /health:
    get:
      operationId: health
      summary: Monitor the service (§5.1.1)
      description: The cookbook gives neither the full path nor the body.
      security:
        - monitor: []
      responses:
        "200": { description: The service is up. }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "403": { $ref: "#/components/responses/Forbidden" }

components:
  securitySchemes:
    accessToken:
      type: http
      scheme: bearer
      bearerFormat: JWT
      description: >-
        From I.AM Connect, with the role `rest-access` under `resource_access.ehealth-consent-backend.roles`.
        A request should also carry `User-Agent` and `From` (§5.1.2).
    monitor:
      type: http
      scheme: bearer
      bearerFormat: JWT
      description: From I.AM Connect, with the role `monitoring`.

  parameters:
    patientSsin:
      name: patientSsin
      in: path
      required: true
      description: The patient's SSIN, with a right checksum. It must be the patient of the token.
      schema: { type: string, pattern: "^[0-9]{11}$" }
    patientCardNumber:
      name: patientCardNumber
      in: query
      description: An eID or ISI+ card number. A patient, parent or mandatary should not send it.
      schema: { type: string }

  responses:
    Invalid:
      description: BIZ003, VAL002, VAL003, VAL004 or VAL011 (§8.1.3).
      content:
        application/json:
          schema: { $ref: errors.json }
    NotFound:
      description: BIZ002, there is no such consent.
      content:
        application/json:
          schema: { $ref: errors.json }
    Conflict:
      description: BIZ001, the consent is already active; or BIZ004, the patient is deceased.
      content:
        application/json:
          schema: { $ref: errors.json }
    Unauthorized:
      description: The token is missing or not valid. The body is undocumented.
    Forbidden:
      description: The token lacks the role. The body is undocumented.
    Internal:
      description: An internal fault, which a wrong input may have caused (§8.1.2).
