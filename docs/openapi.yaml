openapi: 3.0.3
info:
  title: Tokentill
  version: '1'
  description: |-
    Billing for products sold by tokens.

    Customers and staff send `Authorization: Bearer <access>`, with a token from `/accounts/token/`. The seller's servers send `Authorization: Api-Key <key>`.

    Amounts are decimal strings in major units, and times are ISO 8601 in UTC. Routes answer with or without the trailing slash. Every reply carries `X-Request-ID`. A later release may add fields to a reply, and values to a reply's enum.
  license:
    name: MIT
paths:
  /accounts/email/change/:
    post:
      operationId: accounts_email_change_create
      description: Mails a link to the new address, which takes effect when it is
        confirmed. Naming the present address calls off a pending change.
      summary: Ask to change the e-mail address
      parameters:
      - in: header
        name: X-OTP-Code
        schema:
          type: string
        description: A one-time code, from staff who have an authenticator or must
          have one.
      tags:
      - accounts
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/EmailChangeRequest'
        required: true
      security:
      - jwtAuth: []
      responses:
        '200':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Account'
          description: ''
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
  /accounts/email/resend/:
    post:
      operationId: accounts_email_resend_create
      description: To the pending address, or else to the account's own if it is not
        verified.
      summary: Send the link that confirms an address again
      tags:
      - accounts
      security:
      - jwtAuth: []
      responses:
        '200':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Account'
          description: ''
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
  /accounts/email/verify/:
    post:
      operationId: accounts_email_verify_create
      description: A link works once, within a day, and needs no login.
      summary: Confirm an address with the e-mailed link
      tags:
      - accounts
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/EmailVerifyRequest'
        required: true
      security:
      - {}
      responses:
        '200':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Verified'
          description: ''
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
  /accounts/logout/:
    post:
      operationId: accounts_logout_create
      description: 'Ignores the Authorization header: a stale token must not stop
        someone signing in again.'
      summary: Revoke a refresh token and its family
      tags:
      - accounts
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/RefreshRequest'
        required: true
      security:
      - {}
      responses:
        '200':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Detail'
          description: ''
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
  /accounts/me/:
    get:
      operationId: accounts_me_retrieve
      summary: Show the account
      tags:
      - accounts
      security:
      - jwtAuth: []
      responses:
        '200':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Account'
          description: ''
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
    patch:
      operationId: accounts_me_partial_update
      summary: Change the language or the name
      tags:
      - accounts
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/PatchedAccountRequest'
      security:
      - jwtAuth: []
      responses:
        '200':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Account'
          description: ''
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
    delete:
      operationId: accounts_me_destroy
      description: 'The body is `{"password": "…"}`. Tokens and plans end with no
        refund. 409 while a payment or refund is open.'
      summary: Delete the account
      parameters:
      - in: header
        name: X-OTP-Code
        schema:
          type: string
        description: A one-time code, from staff who have an authenticator or must
          have one.
      tags:
      - accounts
      security:
      - jwtAuth: []
      responses:
        '204':
          description: No response body
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
  /accounts/password/change/:
    post:
      operationId: accounts_password_change_create
      description: Ends every login, this one too. The reply is a new pair of tokens.
      summary: Change the password
      parameters:
      - in: header
        name: X-OTP-Code
        schema:
          type: string
        description: A one-time code, from staff who have an authenticator or must
          have one.
      tags:
      - accounts
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/PasswordChangeRequest'
        required: true
      security:
      - jwtAuth: []
      responses:
        '200':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/TokenPair'
          description: ''
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
  /accounts/password/reset/:
    post:
      operationId: accounts_password_reset_create
      description: The reply is the same whether or not the address has an account.
      summary: E-mail a link for resetting the password
      tags:
      - accounts
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/PasswordResetRequest'
        required: true
      security:
      - {}
      responses:
        '200':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Detail'
          description: ''
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
  /accounts/password/reset/confirm/:
    post:
      operationId: accounts_password_reset_confirm_create
      description: Ends every login. A link works once, within an hour.
      summary: Set a new password with the e-mailed link
      parameters:
      - in: header
        name: X-OTP-Code
        schema:
          type: string
        description: A one-time code, from staff who have an authenticator or must
          have one.
      tags:
      - accounts
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/PasswordResetConfirmRequest'
        required: true
      security:
      - {}
      responses:
        '200':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Detail'
          description: ''
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
  /accounts/register/:
    post:
      operationId: accounts_register_create
      description: 'Ignores the Authorization header: a stale token must not stop
        someone signing in again.'
      summary: Create an account
      tags:
      - accounts
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/RegistrationRequest'
            examples:
              NewCustomer:
                value:
                  email: ana@example.com
                  password: a long pass phrase
                summary: New customer
        required: true
      security:
      - {}
      responses:
        '201':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Account'
          description: ''
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
  /accounts/token/:
    post:
      operationId: accounts_token_create
      description: 'Ignores the Authorization header: a stale token must not stop
        someone signing in again.'
      summary: Sign in
      tags:
      - accounts
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/SignInRequest'
            examples:
              Customer:
                value:
                  email: customer@example.com
                  password: tokentill-demo
        required: true
      security:
      - {}
      responses:
        '200':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/TokenPair'
          description: ''
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
  /accounts/token/refresh/:
    post:
      operationId: accounts_token_refresh_create
      description: 'Ignores the Authorization header: a stale token must not stop
        someone signing in again.'
      summary: Trade a refresh token for a new pair
      tags:
      - accounts
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/RefreshRequest'
        required: true
      security:
      - {}
      responses:
        '200':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/TokenPair'
          description: ''
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
  /api/payments/webhooks/wave/:
    post:
      operationId: api_payments_webhooks_wave_create
      description: Stored, answered, then checked with the gateway. A bad signature
        is a 401.
      summary: For the gateway to call
      tags:
      - webhooks
      requestBody:
        content:
          application/json:
            schema:
              type: object
              additionalProperties: {}
      responses:
        '200':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/WebhookReceived'
          description: ''
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
  /api/v1/payments/intent/:
    post:
      operationId: api_v1_payments_intent_create
      description: |-
        The order can be paid through any gateway that takes its currency.

        A service key needs the scope `checkout`.
      summary: Make an order from a cart of plans
      parameters:
      - in: header
        name: Idempotency-Key
        schema:
          type: string
        description: 'Makes a retry safe: the same key and request gives the first
          result.'
      tags:
      - mercadopago
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/IntentInputRequest'
            examples:
              Cart:
                value:
                  token_plan_ids:
                  - 1
                  full_plan_ids:
                  - 1
      security:
      - serviceKey: []
      - customerSession: []
      - jwtAuth: []
      responses:
        '201':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/IntentReply'
          description: ''
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
      x-scopes:
      - checkout
  /api/v1/payments/intent/{id}/:
    get:
      operationId: api_v1_payments_intent_retrieve
      summary: One order
      parameters:
      - in: query
        name: customer_id
        schema:
          type: string
        description: Your own id, in place of `user_id`.
      - in: path
        name: id
        schema:
          type: string
        required: true
      - in: query
        name: user_id
        schema:
          $ref: '#/components/schemas/UserId'
        description: The customer, when a service key is used.
      tags:
      - mercadopago
      security:
      - serviceKey: []
      - customerSession: []
      - jwtAuth: []
      responses:
        '200':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/IntentReply'
          description: ''
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
      x-scopes:
      - read
      - checkout
      description: A service key needs the scope `read` or `checkout`.
  /api/v1/payments/process/:
    post:
      operationId: api_v1_payments_process_create
      description: 'A decline is a 200 with `success: false`, and leaves the order
        payable.'
      summary: Pay an order with a card token
      parameters:
      - in: header
        name: Idempotency-Key
        schema:
          type: string
        description: 'Makes a retry safe: the same key and request gives the first
          result.'
      tags:
      - mercadopago
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/ProcessInputRequest'
            examples:
              Card:
                value:
                  payment_intent_id: pi_0123456789abcdef01234567
                  token: a card token from the Brick
                  payment_method_id: visa
                  installments: 1
                  amount: 19.9
        required: true
      security:
      - customerSession: []
      - jwtAuth: []
      responses:
        '200':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/ProcessReply'
          description: ''
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
  /api/v1/payments/webhook/:
    post:
      operationId: api_v1_payments_webhook_create
      description: Stored, answered, then checked with the gateway. A bad signature
        is a 401.
      summary: For the gateway to call
      tags:
      - webhooks
      requestBody:
        content:
          application/json:
            schema:
              type: object
              additionalProperties: {}
      responses:
        '200':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/WebhookReceived'
          description: ''
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
  /athm/api/authorize/:
    post:
      operationId: athm_api_authorize_create
      description: Safe to repeat. 409 `payment_not_confirmed` until the buyer has
        confirmed.
      summary: Take the money of a confirmed payment
      parameters:
      - in: header
        name: Idempotency-Key
        schema:
          type: string
        description: 'Makes a retry safe: the same key and request gives the first
          result.'
      tags:
      - athmovil
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/AthmPaymentInputRequest'
        required: true
      security:
      - customerSession: []
      - jwtAuth: []
      - cookieAuth: []
      responses:
        '200':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/AthmPayment'
          description: ''
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
  /athm/api/cancel/:
    post:
      operationId: athm_api_cancel_create
      summary: Cancel a pending ATH Móvil payment
      parameters:
      - in: header
        name: Idempotency-Key
        schema:
          type: string
        description: 'Makes a retry safe: the same key and request gives the first
          result.'
      tags:
      - athmovil
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/AthmPaymentInputRequest'
        required: true
      security:
      - customerSession: []
      - jwtAuth: []
      - cookieAuth: []
      responses:
        '200':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/AthmPayment'
          description: ''
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
  /athm/api/initiate/:
    post:
      operationId: athm_api_initiate_create
      summary: Send a payment request to the buyer's phone
      parameters:
      - in: header
        name: Idempotency-Key
        schema:
          type: string
        description: 'Makes a retry safe: the same key and request gives the first
          result.'
      tags:
      - athmovil
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/AthmInitiateInputRequest'
            examples:
              APack:
                value:
                  token_plan_id: 1
                  phone: 787-555-0142
                summary: A pack
      security:
      - customerSession: []
      - jwtAuth: []
      - cookieAuth: []
      responses:
        '201':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/AthmPayment'
          description: ''
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
  /athm/api/status/:
    get:
      operationId: athm_api_status_retrieve
      description: Asks the gateway while the payment is pending, and never takes
        money.
      summary: How an ATH Móvil payment stands
      parameters:
      - in: query
        name: ecommerce_id
        schema:
          type: string
          minLength: 1
          maxLength: 128
        required: true
      tags:
      - athmovil
      security:
      - customerSession: []
      - jwtAuth: []
      - cookieAuth: []
      responses:
        '200':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/AthmPayment'
          description: ''
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
  /athm/webhook/:
    post:
      operationId: athm_webhook_create
      description: Stored, answered, then checked with the gateway. A bad signature
        is a 401.
      summary: For the gateway to call
      tags:
      - webhooks
      requestBody:
        content:
          application/json:
            schema:
              type: object
              additionalProperties: {}
      responses:
        '200':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/WebhookReceived'
          description: ''
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
  /billing/agreements/:
    get:
      operationId: billing_agreements_list
      summary: List agreements
      parameters:
      - name: cursor
        required: false
        in: query
        description: The pagination cursor value.
        schema:
          type: string
      - in: query
        name: customer_id
        schema:
          type: string
        description: Your own id, in place of `user_id`.
      - name: page_size
        required: false
        in: query
        description: Number of results to return per page.
        schema:
          type: integer
      - in: query
        name: status
        schema:
          type: string
          x-spec-enum-id: c393d6f92c74430c
          enum:
          - active
          - cancelled
          - past_due
          - pending
      - in: query
        name: user_id
        schema:
          $ref: '#/components/schemas/UserId'
        description: The customer, when a service key is used.
      tags:
      - renewals
      security:
      - serviceKey: []
      - customerSession: []
      - jwtAuth: []
      responses:
        '200':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/PaginatedAgreementList'
          description: ''
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
      x-scopes:
      - read
      description: A service key needs the scope `read`.
    post:
      operationId: billing_agreements_create
      summary: Agree to automatic renewal
      parameters:
      - in: header
        name: Idempotency-Key
        schema:
          type: string
        description: 'Makes a retry safe: the same key and request gives the first
          result.'
      tags:
      - renewals
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/AgreementInputRequest'
            examples:
              MercadoPago:
                value:
                  gateway: mercadopago
                  full_plan_id: 1
                summary: Mercado Pago
        required: true
      security:
      - serviceKey: []
      - customerSession: []
      - jwtAuth: []
      responses:
        '201':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/NewAgreement'
          description: ''
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
      x-scopes:
      - checkout
      description: A service key needs the scope `checkout`.
  /billing/agreements/{id}/cancel/:
    post:
      operationId: billing_agreements_cancel_create
      description: |-
        What is paid for runs to its end. A repeat changes nothing.

        A service key needs the scope `checkout`.
      summary: Cancel automatic renewal
      parameters:
      - in: path
        name: id
        schema:
          type: integer
        required: true
      tags:
      - renewals
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/NamesCustomerRequest'
      security:
      - serviceKey: []
      - customerSession: []
      - jwtAuth: []
      responses:
        '200':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Agreement'
          description: ''
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
      x-scopes:
      - checkout
  /billing/agreements/preview/:
    get:
      operationId: billing_agreements_preview_retrieve
      summary: What a buyer would agree to
      parameters:
      - in: query
        name: currency
        schema:
          type: string
          minLength: 1
      - in: query
        name: customer_id
        schema:
          type: string
        description: Your own id, in place of `user_id`.
      - in: query
        name: full_plan_id
        schema:
          type: integer
          maximum: 9007199254740992
          minimum: 1
          format: int64
        required: true
      - in: query
        name: gateway
        schema:
          type: string
          minLength: 1
          maxLength: 32
        required: true
      - in: query
        name: user_id
        schema:
          $ref: '#/components/schemas/UserId'
        description: The customer, when a service key is used.
      tags:
      - renewals
      security:
      - serviceKey: []
      - customerSession: []
      - jwtAuth: []
      responses:
        '200':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/AgreementPreview'
          description: ''
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
      x-scopes:
      - checkout
      description: A service key needs the scope `checkout`.
  /billing/agreements/return/{reference}/:
    get:
      operationId: billing_agreements_return_retrieve
      summary: A buyer returns from agreeing at a gateway
      parameters:
      - in: path
        name: reference
        schema:
          type: string
        required: true
      tags:
      - renewals
      responses:
        '302':
          description: To the success or failure page.
        '200':
          content:
            text/html:
              schema:
                type: string
          description: The outcome.
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
  /billing/checkout/:
    post:
      operationId: billing_checkout_create
      summary: Start a payment
      parameters:
      - in: header
        name: Idempotency-Key
        schema:
          type: string
        description: 'Makes a retry safe: the same key and request gives the first
          result.'
      tags:
      - payments
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/CheckoutInputRequest'
            examples:
              Zarinpal:
                value:
                  gateway: zarinpal
                  token_plan_id: 1
              Wave:
                value:
                  gateway: wave
                  full_plan_id: 1
              ATHMóvil:
                value:
                  gateway: athmovil
                  token_plan_id: 1
                  phone: 787-555-0142
                summary: ATH Móvil
              MercadoPago:
                value:
                  gateway: mercadopago
                  token_plan_id: 1
                  token: a card token from the Brick
                  payment_method_id: visa
                  installments: 1
                summary: Mercado Pago
        required: true
      security:
      - serviceKey: []
      - customerSession: []
      - jwtAuth: []
      responses:
        '201':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Checkout'
          description: ''
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
      x-scopes:
      - checkout
      description: A service key needs the scope `checkout`.
  /billing/customer/:
    get:
      operationId: billing_customer_retrieve
      summary: One's own state
      tags:
      - customers
      security:
      - customerSession: []
      - jwtAuth: []
      responses:
        '200':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/OwnState'
          description: ''
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
    patch:
      operationId: billing_customer_partial_update
      summary: Change one's own company details
      tags:
      - customers
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/PatchedCompanyInputRequest'
      security:
      - customerSession: []
      - jwtAuth: []
      responses:
        '200':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/OwnState'
          description: ''
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
  /billing/customers/:
    get:
      operationId: billing_customers_list
      summary: Customers, newest first
      parameters:
      - name: cursor
        required: false
        in: query
        description: The pagination cursor value.
        schema:
          type: string
      - name: page_size
        required: false
        in: query
        description: Number of results to return per page.
        schema:
          type: integer
      tags:
      - customers
      security:
      - serviceKey: []
      responses:
        '200':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/PaginatedListedCustomerList'
          description: ''
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
      x-scopes:
      - read
      description: A service key needs the scope `read`.
  /billing/customers/{customer_id}/:
    get:
      operationId: billing_customers_retrieve
      summary: A customer's state
      parameters:
      - in: path
        name: customer_id
        schema:
          type: string
        required: true
      tags:
      - customers
      security:
      - serviceKey: []
      responses:
        '200':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/CustomerState'
          description: ''
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
      x-scopes:
      - read
      description: A service key needs the scope `read`.
    put:
      operationId: billing_customers_update
      summary: Create or update a customer
      parameters:
      - in: path
        name: customer_id
        schema:
          type: string
        required: true
      tags:
      - customers
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/CustomerInputRequest'
            examples:
              New:
                value:
                  email: ana@example.com
      security:
      - serviceKey: []
      responses:
        '200':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/CustomerState'
          description: ''
        '201':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/CustomerState'
          description: ''
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
      x-scopes:
      - customers
      description: A service key needs the scope `customers`.
    delete:
      operationId: billing_customers_destroy
      description: |-
        It cannot be undone. 409 while a payment or a refund is open.

        A service key needs the scope `customers`.
      summary: Erase a customer
      parameters:
      - in: path
        name: customer_id
        schema:
          type: string
        required: true
      tags:
      - customers
      security:
      - serviceKey: []
      responses:
        '204':
          description: No response body
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
      x-scopes:
      - customers
  /billing/customers/{customer_id}/members/{member}/:
    get:
      operationId: billing_customers_members_retrieve
      summary: A member's limit, and their use of it
      parameters:
      - in: path
        name: customer_id
        schema:
          type: string
        required: true
      - in: path
        name: member
        schema:
          type: string
        required: true
      tags:
      - customers
      security:
      - serviceKey: []
      responses:
        '200':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/MemberLimit'
          description: ''
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
      x-scopes:
      - read
      description: A service key needs the scope `read`.
    put:
      operationId: billing_customers_members_update
      summary: Limit what a member may spend
      parameters:
      - in: path
        name: customer_id
        schema:
          type: string
        required: true
      - in: path
        name: member
        schema:
          type: string
        required: true
      tags:
      - customers
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/MemberLimitInputRequest'
        required: true
      security:
      - serviceKey: []
      responses:
        '200':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/MemberLimit'
          description: ''
        '201':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/MemberLimit'
          description: ''
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
      x-scopes:
      - customers
      description: A service key needs the scope `customers`.
    delete:
      operationId: billing_customers_members_destroy
      summary: Remove a member's limit
      parameters:
      - in: path
        name: customer_id
        schema:
          type: string
        required: true
      - in: path
        name: member
        schema:
          type: string
        required: true
      tags:
      - customers
      security:
      - serviceKey: []
      responses:
        '204':
          description: No response body
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
      x-scopes:
      - customers
      description: A service key needs the scope `customers`.
  /billing/customers/{customer_id}/sessions/:
    post:
      operationId: billing_customers_sessions_create
      description: |-
        The link and its token work for an hour.

        A service key needs the scope `checkout`.
      summary: Open the shop as a customer
      parameters:
      - in: path
        name: customer_id
        schema:
          type: string
        required: true
      tags:
      - customers
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/SessionInputRequest'
            examples:
              APack:
                value:
                  token_plan_id: 1
                  return_url: https://example.com/app
                summary: A pack
      security:
      - serviceKey: []
      responses:
        '201':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/NewSession'
          description: ''
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
      x-scopes:
      - checkout
  /billing/gateways/:
    get:
      operationId: billing_gateways_retrieve
      summary: Gateways on offer
      tags:
      - plans
      responses:
        '200':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Gateways'
          description: ''
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
  /billing/payments/:
    get:
      operationId: billing_payments_list
      summary: Payments
      parameters:
      - in: query
        name: created_after
        schema:
          type: string
          format: date-time
      - in: query
        name: created_before
        schema:
          type: string
          format: date-time
      - in: query
        name: currency
        schema:
          type: string
      - in: query
        name: customer_id
        schema:
          type: string
        description: Your own id, in place of `user_id`.
      - in: query
        name: gateway
        schema:
          type: string
      - name: page
        required: false
        in: query
        description: A page number within the paginated result set.
        schema:
          type: integer
      - name: page_size
        required: false
        in: query
        description: Number of results to return per page.
        schema:
          type: integer
      - in: query
        name: payment_intent
        schema:
          type: string
      - in: query
        name: status
        schema:
          type: string
          x-spec-enum-id: 05642fcc8e34e49f
          enum:
          - cancelled
          - charged_back
          - completed
          - expired
          - failed
          - pending
          - refunded
      - in: query
        name: user_id
        schema:
          $ref: '#/components/schemas/UserId'
        description: The customer, when a service key is used.
      tags:
      - payments
      security:
      - serviceKey: []
      - customerSession: []
      - jwtAuth: []
      responses:
        '200':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/PaginatedPaymentList'
          description: ''
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
      x-scopes:
      - read
      description: A service key needs the scope `read`.
  /billing/payments/{id}/:
    get:
      operationId: billing_payments_retrieve
      summary: One payment
      parameters:
      - in: query
        name: customer_id
        schema:
          type: string
        description: Your own id, in place of `user_id`.
      - in: path
        name: id
        schema:
          type: integer
        required: true
      - in: query
        name: user_id
        schema:
          $ref: '#/components/schemas/UserId'
        description: The customer, when a service key is used.
      tags:
      - payments
      security:
      - serviceKey: []
      - customerSession: []
      - jwtAuth: []
      responses:
        '200':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Payment'
          description: ''
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
      x-scopes:
      - read
      description: A service key needs the scope `read`.
  /billing/payments/{id}/cancel/:
    post:
      operationId: billing_payments_cancel_create
      summary: Cancel a pending payment
      parameters:
      - in: header
        name: Idempotency-Key
        schema:
          type: string
        description: 'Makes a retry safe: the same key and request gives the first
          result.'
      - in: path
        name: id
        schema:
          type: integer
        required: true
      tags:
      - payments
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/NamesCustomerRequest'
      security:
      - serviceKey: []
      - customerSession: []
      - jwtAuth: []
      responses:
        '200':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Payment'
          description: ''
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
      x-scopes:
      - checkout
      description: A service key needs the scope `checkout`.
  /billing/payments/{id}/receipt/:
    get:
      operationId: billing_payments_receipt_retrieve
      description: |-
        A printable page, or JSON when `Accept` asks for `application/json`.

        A service key needs the scope `read`.
      summary: A paid payment's receipt
      parameters:
      - in: query
        name: customer_id
        schema:
          type: string
        description: Your own id, in place of `user_id`.
      - in: path
        name: id
        schema:
          type: integer
        required: true
      - in: query
        name: user_id
        schema:
          $ref: '#/components/schemas/UserId'
        description: The customer, when a service key is used.
      tags:
      - payments
      security:
      - serviceKey: []
      - customerSession: []
      - jwtAuth: []
      responses:
        '200':
          content:
            text/html:
              schema:
                type: string
            application/json:
              schema:
                $ref: '#/components/schemas/Receipt'
          description: ''
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
      x-scopes:
      - read
  /billing/payments/{id}/refunds/:
    post:
      operationId: billing_payments_refunds_create
      description: 'For staff. Read `status`: a refund that the gateway refused is
        a 201 too.'
      summary: Refund a payment
      parameters:
      - in: header
        name: Idempotency-Key
        schema:
          type: string
        description: 'Makes a retry safe: the same key and request gives the first
          result.'
      - in: header
        name: X-OTP-Code
        schema:
          type: string
        description: A one-time code, from staff who have an authenticator or must
          have one.
      - in: path
        name: id
        schema:
          type: integer
        required: true
      tags:
      - payments
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/RefundInputRequest'
            examples:
              Part:
                value:
                  amount: '5.00'
                  reason: Unused
      security:
      - jwtAuth: []
      responses:
        '201':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Refund'
          description: ''
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
  /billing/plans/:
    get:
      operationId: billing_plans_retrieve
      summary: Plans on sale
      tags:
      - plans
      responses:
        '200':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Plans'
          description: ''
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
  /billing/rates/:
    get:
      operationId: billing_rates_list
      summary: The rates, newest first
      parameters:
      - name: cursor
        required: false
        in: query
        description: The pagination cursor value.
        schema:
          type: string
      - name: page_size
        required: false
        in: query
        description: Number of results to return per page.
        schema:
          type: integer
      tags:
      - tokens
      security:
      - serviceKey: []
      - customerSession: []
      - jwtAuth: []
      responses:
        '200':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/PaginatedRateList'
          description: ''
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
      x-scopes:
      - read
      - rates
      description: A service key needs the scope `read` or `rates`.
    put:
      operationId: billing_rates_update
      description: |-
        Rates that are not named stay as they are. A change reaches every process within 3 seconds.

        A service key needs the scope `rates`.
      summary: Add or replace rates
      tags:
      - tokens
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/RatesRequest'
            examples:
              AModel:
                value:
                  rates:
                  - feature: chat
                    prices:
                      input: '0.1'
                      output: '0.4'
                summary: A model
        required: true
      security:
      - serviceKey: []
      responses:
        '200':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Rates'
              examples:
                AModel:
                  value:
                    rates:
                    - feature: chat
                      prices:
                        input: '0.1'
                        output: '0.4'
                  summary: A model
          description: ''
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
      x-scopes:
      - rates
  /billing/return/{reference}/:
    get:
      operationId: billing_return_retrieve
      summary: A buyer returns from a gateway
      parameters:
      - in: path
        name: reference
        schema:
          type: string
        required: true
      tags:
      - payments
      responses:
        '302':
          description: To the success or failure page.
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
  /billing/session/:
    get:
      operationId: billing_session_retrieve
      summary: The session whose token is sent
      tags:
      - customers
      security:
      - customerSession: []
      responses:
        '200':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Session'
          description: ''
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
    delete:
      operationId: billing_session_destroy
      summary: End the session whose token is sent
      tags:
      - customers
      security:
      - customerSession: []
      responses:
        '204':
          description: No response body
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
  /billing/subscription/:
    get:
      operationId: billing_subscription_retrieve
      summary: The active subscription and its queue
      parameters:
      - in: query
        name: customer_id
        schema:
          type: string
        description: Your own id, in place of `user_id`.
      - in: query
        name: full_plan_id
        schema:
          type: integer
          maximum: 9007199254740992
          minimum: 1
          format: int64
        description: The plan that `new_plan` is about.
      - in: query
        name: queue_limit
        schema:
          type: integer
          maximum: 2147483648
          minimum: 0
          format: int64
        description: List only this many of the queue.
      - in: query
        name: user_id
        schema:
          $ref: '#/components/schemas/UserId'
        description: The customer, when a service key is used.
      tags:
      - subscriptions
      security:
      - serviceKey: []
      - customerSession: []
      - jwtAuth: []
      responses:
        '200':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/SubscriptionSummary'
          description: ''
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
      x-scopes:
      - read
      description: A service key needs the scope `read`.
  /billing/subscriptions/:
    get:
      operationId: billing_subscriptions_list
      summary: Every subscription
      parameters:
      - in: query
        name: customer_id
        schema:
          type: string
        description: Your own id, in place of `user_id`.
      - name: page
        required: false
        in: query
        description: A page number within the paginated result set.
        schema:
          type: integer
      - name: page_size
        required: false
        in: query
        description: Number of results to return per page.
        schema:
          type: integer
      - in: query
        name: plan_type
        schema:
          type: string
          x-spec-enum-id: 006633ee4c3e8a14
          enum:
          - full_plan
          - token_plan
      - in: query
        name: status
        schema:
          type: string
          x-spec-enum-id: 5d3f8320af1e711f
          enum:
          - active
          - expired
          - queued
          - refunded
          - revoked
          - used_up
      - in: query
        name: user_id
        schema:
          $ref: '#/components/schemas/UserId'
        description: The customer, when a service key is used.
      tags:
      - subscriptions
      security:
      - serviceKey: []
      - customerSession: []
      - jwtAuth: []
      responses:
        '200':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/PaginatedSubscriptionList'
          description: ''
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
      x-scopes:
      - read
      description: A service key needs the scope `read`.
  /billing/subscriptions/{id}/activate/:
    post:
      operationId: billing_subscriptions_activate_create
      summary: Start a queued full plan now
      parameters:
      - in: header
        name: Idempotency-Key
        schema:
          type: string
        description: 'Makes a retry safe: the same key and request gives the first
          result.'
      - in: path
        name: id
        schema:
          type: integer
        required: true
      tags:
      - subscriptions
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/NamesCustomerRequest'
      security:
      - serviceKey: []
      - customerSession: []
      - jwtAuth: []
      responses:
        '200':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/SubscriptionSummary'
          description: ''
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
      x-scopes:
      - checkout
      description: A service key needs the scope `checkout`.
  /billing/subscriptions/{id}/end/:
    post:
      operationId: billing_subscriptions_end_create
      description: |-
        Its tokens expire, and no money moves. A repeat changes nothing.

        A service key needs the scope `grant`.
      summary: End a full plan now
      parameters:
      - in: header
        name: Idempotency-Key
        schema:
          type: string
        description: 'Makes a retry safe: the same key and request gives the first
          result.'
      - in: header
        name: X-OTP-Code
        schema:
          type: string
        description: A one-time code, from staff who have an authenticator or must
          have one.
      - in: path
        name: id
        schema:
          type: integer
        required: true
      tags:
      - subscriptions
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/EndPlanInputRequest'
        required: true
      security:
      - serviceKey: []
      - jwtAuth: []
      responses:
        '200':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/EndedPlan'
          description: ''
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
      x-scopes:
      - grant
  /billing/subscriptions/{id}/revoke/:
    post:
      operationId: billing_subscriptions_revoke_create
      summary: Take back what is left of a gift
      parameters:
      - in: header
        name: Idempotency-Key
        schema:
          type: string
        description: 'Makes a retry safe: the same key and request gives the first
          result.'
      - in: header
        name: X-OTP-Code
        schema:
          type: string
        description: A one-time code, from staff who have an authenticator or must
          have one.
      - in: path
        name: id
        schema:
          type: integer
        required: true
      tags:
      - subscriptions
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/RevokeInputRequest'
        required: true
      security:
      - serviceKey: []
      - jwtAuth: []
      responses:
        '200':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Revoke'
          description: ''
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
      x-scopes:
      - grant
      description: A service key needs the scope `grant`.
  /billing/tokens/balance/:
    get:
      operationId: billing_tokens_balance_retrieve
      summary: The balance
      parameters:
      - in: query
        name: customer_id
        schema:
          type: string
        description: Your own id, in place of `user_id`.
      - in: query
        name: user_id
        schema:
          $ref: '#/components/schemas/UserId'
        description: The customer, when a service key is used.
      tags:
      - tokens
      security:
      - serviceKey: []
      - customerSession: []
      - jwtAuth: []
      responses:
        '200':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Balance'
              examples:
                Balance:
                  value:
                    customer_id: tg:42
                    user_id: null
                    tokens_available: 975
                    tokens_held: 0
          description: ''
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
      x-scopes:
      - read
      description: A service key needs the scope `read`.
  /billing/tokens/grant/:
    post:
      operationId: billing_tokens_grant_create
      description: |-
        Give exactly one of `amount`, `token_plan_id` and `full_plan_id`.

        A service key needs the scope `grant`.
      summary: Grant a plan or tokens
      parameters:
      - in: header
        name: Idempotency-Key
        schema:
          type: string
        description: 'Makes a retry safe: the same key and request gives the first
          result.'
      - in: header
        name: X-OTP-Code
        schema:
          type: string
        description: A one-time code, from staff who have an authenticator or must
          have one.
      tags:
      - tokens
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/GrantInputRequest'
            examples:
              ATrial:
                value:
                  user_id: 1
                  amount: 500
                  reason: Trial
                summary: A trial
        required: true
      security:
      - serviceKey: []
      - jwtAuth: []
      responses:
        '201':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Grant'
          description: ''
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
      x-scopes:
      - grant
  /billing/tokens/holds/:
    post:
      operationId: billing_tokens_holds_create
      summary: Set tokens aside for work of unknown cost
      parameters:
      - in: header
        name: Idempotency-Key
        schema:
          type: string
        description: 'Makes a retry safe: the same key and request gives the first
          result.'
      tags:
      - tokens
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/HoldInputRequest'
            examples:
              AMinute:
                value:
                  user_id: 1
                  amount: 500
                  ttl_seconds: 60
                summary: A minute
      security:
      - serviceKey: []
      responses:
        '201':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Hold'
          description: ''
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
      x-scopes:
      - spend
      description: A service key needs the scope `spend`.
  /billing/tokens/holds/{id}/release/:
    post:
      operationId: billing_tokens_holds_release_create
      summary: Release a hold, charging nothing
      parameters:
      - in: header
        name: Idempotency-Key
        schema:
          type: string
        description: 'Makes a retry safe: the same key and request gives the first
          result.'
      - in: path
        name: id
        schema:
          type: integer
        required: true
      tags:
      - tokens
      security:
      - serviceKey: []
      responses:
        '200':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Hold'
          description: ''
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
      x-scopes:
      - spend
      description: A service key needs the scope `spend`.
  /billing/tokens/holds/{id}/settle/:
    post:
      operationId: billing_tokens_holds_settle_create
      description: |-
        Above the hold it takes what is available and reports the `shortfall`.

        A service key needs the scope `spend`.
      summary: Settle a hold at its real cost
      parameters:
      - in: header
        name: Idempotency-Key
        schema:
          type: string
        description: 'Makes a retry safe: the same key and request gives the first
          result.'
      - in: path
        name: id
        schema:
          type: integer
        required: true
      tags:
      - tokens
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/SettleInputRequest'
            examples:
              BelowTheHold:
                value:
                  amount: 320
                summary: Below the hold
      security:
      - serviceKey: []
      responses:
        '200':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Hold'
          description: ''
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
      x-scopes:
      - spend
  /billing/tokens/ledger/:
    get:
      operationId: billing_tokens_ledger_list
      summary: The ledger, newest first
      parameters:
      - in: query
        name: created_after
        schema:
          type: string
          format: date-time
      - in: query
        name: created_before
        schema:
          type: string
          format: date-time
      - name: cursor
        required: false
        in: query
        description: The pagination cursor value.
        schema:
          type: string
      - in: query
        name: customer_id
        schema:
          type: string
        description: Your own id, in place of `user_id`.
      - in: query
        name: hold
        schema:
          type: number
      - in: query
        name: kind
        schema:
          type: string
          x-spec-enum-id: b5d179b48d8d387f
          enum:
          - adjustment
          - expiry
          - grant
          - hold
          - release
          - reversal
          - revocation
          - rollover
          - spend
      - name: page_size
        required: false
        in: query
        description: Number of results to return per page.
        schema:
          type: integer
      - in: query
        name: subscription
        schema:
          type: number
      - in: query
        name: user_id
        schema:
          $ref: '#/components/schemas/UserId'
        description: The customer, when a service key is used.
      tags:
      - tokens
      security:
      - serviceKey: []
      - customerSession: []
      - jwtAuth: []
      responses:
        '200':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/PaginatedLedgerEntryList'
          description: ''
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
      x-scopes:
      - read
      description: A service key needs the scope `read`.
  /billing/tokens/spend/:
    post:
      operationId: billing_tokens_spend_create
      description: |-
        All or nothing: with too few tokens it is a 402 and nothing is taken.

        A service key needs the scope `spend`.
      summary: Spend tokens
      parameters:
      - in: header
        name: Idempotency-Key
        schema:
          type: string
        description: 'Makes a retry safe: the same key and request gives the first
          result.'
      tags:
      - tokens
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/SpendInputRequest'
            examples:
              AsACustomer:
                value:
                  amount: 25
                summary: As a customer
              AsAService:
                value:
                  user_id: 1
                  amount: 25
                  description: Summary
                summary: As a service
              Priced:
                value:
                  user_id: 1
                  feature: chat
                  quantities:
                    input: 210
                    output: 10
      security:
      - serviceKey: []
      - jwtAuth: []
      responses:
        '200':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Spend'
              examples:
                Spent:
                  value:
                    amount: 25
                    tokens_available: 975
                    spend_id: 7
          description: ''
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
      x-scopes:
      - spend
  /billing/tokens/spend/batch/:
    post:
      operationId: billing_tokens_spend_batch_create
      description: |-
        Each item succeeds or fails alone, and `results` keeps their order. A key on the batch covers every item that has none of its own.

        A service key needs the scope `spend`.
      summary: Spend for many customers
      parameters:
      - in: header
        name: Idempotency-Key
        schema:
          type: string
        description: 'Makes a retry safe: the same key and request gives the first
          result.'
      tags:
      - tokens
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/SpendBatchInputRequest'
            examples:
              OneItem:
                value:
                  items:
                  - user_id: 1
                    amount: 25
                    idempotency_key: job-81
                summary: One item
        required: true
      security:
      - serviceKey: []
      responses:
        '200':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/SpendBatch'
              examples:
                Spent:
                  value:
                    results:
                    - ok: true
                      amount: 25
                      tokens_available: 975
                      spend_id: 7
          description: ''
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
      x-scopes:
      - spend
  /billing/tokens/spends/:
    get:
      operationId: billing_tokens_spends_list
      summary: Spends and settlements, newest first
      parameters:
      - in: query
        name: created_after
        schema:
          type: string
          format: date-time
      - in: query
        name: created_before
        schema:
          type: string
          format: date-time
      - name: cursor
        required: false
        in: query
        description: The pagination cursor value.
        schema:
          type: string
      - in: query
        name: customer_id
        schema:
          type: string
        description: Your own id, in place of `user_id`.
      - in: query
        name: feature
        schema:
          type: string
      - in: query
        name: member
        schema:
          type: string
      - name: page_size
        required: false
        in: query
        description: Number of results to return per page.
        schema:
          type: integer
      - in: query
        name: user_id
        schema:
          $ref: '#/components/schemas/UserId'
        description: The customer, when a service key is used.
      tags:
      - tokens
      security:
      - serviceKey: []
      - customerSession: []
      - jwtAuth: []
      responses:
        '200':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/PaginatedSpendRecordList'
          description: ''
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
      x-scopes:
      - read
      description: A service key needs the scope `read`.
  /billing/tokens/spends/{spend_id}/reverse/:
    post:
      operationId: billing_tokens_spends_reverse_create
      description: |-
        A spend is reversed once. A repeat is answered with 200 too.

        A service key needs the scope `grant`.
      summary: Give a spend's tokens back
      parameters:
      - in: header
        name: Idempotency-Key
        schema:
          type: string
        description: 'Makes a retry safe: the same key and request gives the first
          result.'
      - in: header
        name: X-OTP-Code
        schema:
          type: string
        description: A one-time code, from staff who have an authenticator or must
          have one.
      - in: path
        name: spend_id
        schema:
          type: integer
        required: true
      tags:
      - tokens
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/ReverseInputRequest'
        required: true
      security:
      - serviceKey: []
      - jwtAuth: []
      responses:
        '200':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Reversal'
          description: ''
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
      x-scopes:
      - grant
  /billing/tokens/usage/:
    get:
      operationId: billing_tokens_usage_retrieve
      description: |-
        Oldest first, leaving out days with no spend. A reversed spend does not count. A page spans at most 366 days, or 31 with `group_by`.

        A service key needs the scope `read`.
      summary: Tokens spent on each day
      parameters:
      - in: query
        name: customer_id
        schema:
          type: string
        description: Your own id, in place of `user_id`.
      - in: query
        name: from
        schema:
          type: string
          format: date
        description: The first day. By default, 30 days are shown.
      - in: query
        name: group_by
        schema:
          type: string
          enum:
          - feature
          - member
        description: Splits each day.
      - in: query
        name: timezone
        schema:
          type: string
        description: Such as America/Lima. UTC by default.
      - in: query
        name: to
        schema:
          type: string
          format: date
        description: The last day, today by default.
      - in: query
        name: user_id
        schema:
          $ref: '#/components/schemas/UserId'
        description: The customer, when a service key is used.
      tags:
      - tokens
      security:
      - serviceKey: []
      - customerSession: []
      - jwtAuth: []
      responses:
        '200':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Usage'
              examples:
                OneDay:
                  value:
                    next: null
                    results:
                    - date: '2026-03-01'
                      tokens: 1250
                  summary: One day
          description: ''
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
      x-scopes:
      - read
  /billing/webhooks/{gateway}/:
    post:
      operationId: billing_webhooks_create
      description: Stored, answered, then checked with the gateway. A bad signature
        is a 401.
      summary: For the gateway to call
      parameters:
      - in: path
        name: gateway
        schema:
          type: string
        required: true
      tags:
      - webhooks
      requestBody:
        content:
          application/json:
            schema:
              type: object
              additionalProperties: {}
      responses:
        '200':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/WebhookReceived'
          description: ''
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
  /billing/zp-pay:
    post:
      operationId: billing_zp_pay_create
      description: 'A 502 also has `data: {status: false}`.'
      summary: Start a Zarinpal payment
      parameters:
      - in: header
        name: Idempotency-Key
        schema:
          type: string
        description: 'Makes a retry safe: the same key and request gives the first
          result.'
      tags:
      - zarinpal
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/OrderInputRequest'
            examples:
              APack:
                value:
                  token_plan_id: 1
                summary: A pack
      security:
      - customerSession: []
      - jwtAuth: []
      responses:
        '200':
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/ZarinpalPayment'
          description: ''
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
  /billing/zp-verify/{payment_id}/:
    get:
      operationId: billing_zp_verify_retrieve
      summary: A buyer returns from Zarinpal
      parameters:
      - in: query
        name: Authority
        schema:
          type: string
      - in: query
        name: Status
        schema:
          type: string
      - in: path
        name: payment_id
        schema:
          type: integer
        required: true
      tags:
      - zarinpal
      responses:
        '302':
          description: To the success or failure page.
        4XX:
          $ref: '#/components/responses/Refused'
        5XX:
          $ref: '#/components/responses/Unavailable'
components:
  schemas:
    Account:
      type: object
      properties:
        id:
          type: integer
          readOnly: true
        email:
          type: string
          format: email
          readOnly: true
          title: Email address
        email_verified:
          type: boolean
          readOnly: true
          title: E-mail verified
        is_staff:
          type: boolean
          readOnly: true
          title: Staff status
          description: Designates whether the user can log into this admin site.
        date_joined:
          type: string
          format: date-time
          readOnly: true
        pending_email:
          type: string
          readOnly: true
          description: The address that waits to be confirmed, or empty.
        language:
          enum:
          - en
          - fa
          - es
          - fr
          - pt-br
          type: string
          x-spec-enum-id: fc5673f21d828823
        first_name:
          type: string
          maxLength: 150
        last_name:
          type: string
          maxLength: 150
      required:
      - date_joined
      - email
      - email_verified
      - first_name
      - id
      - is_staff
      - language
      - last_name
      - pending_email
    Agreement:
      type: object
      properties:
        gateway:
          type: string
        is_test:
          type: boolean
        full_plan:
          type: integer
        name:
          type: string
        tokens_included:
          type: integer
        amount:
          type: string
          format: decimal
          example: '19.90'
          readOnly: true
        amount_display:
          type: string
          readOnly: true
        currency:
          type: string
        interval_days:
          type: integer
        next_charge_at:
          type: string
          format: date-time
          nullable: true
        expires_at:
          type: string
          format: date-time
          nullable: true
          description: When the buyer's consent runs out.
        id:
          type: integer
        customer_id:
          type: string
          nullable: true
          description: Your own id; null once erased.
        status:
          enum:
          - pending
          - active
          - past_due
          - cancelled
          type: string
          x-spec-enum-id: 0548ef95f7761d8e
        next_action:
          allOf:
          - $ref: '#/components/schemas/NextAction'
          readOnly: true
        failures:
          type: integer
          description: Declined charges for the present period.
        created_at:
          type: string
          format: date-time
        activated_at:
          type: string
          format: date-time
          nullable: true
        cancelled_at:
          type: string
          format: date-time
          nullable: true
        cancel_reason:
          type: string
          nullable: true
          description: requested, not_completed, payment_failed, at_gateway, expired,
            plan_retired, customer_inactive, customer_erased, chargeback, test_ended
      required:
      - activated_at
      - amount
      - amount_display
      - cancel_reason
      - cancelled_at
      - created_at
      - currency
      - customer_id
      - expires_at
      - failures
      - full_plan
      - gateway
      - id
      - interval_days
      - is_test
      - name
      - next_action
      - next_charge_at
      - status
      - tokens_included
    AgreementEvent:
      type: object
      properties:
        type:
          enum:
          - agreement.activated
          - agreement.renewed
          - agreement.past_due
          - agreement.rescheduled
          - agreement.expiring
          - agreement.cancelled
          type: string
          x-spec-enum-id: 8530153747693c85
        timestamp:
          type: string
          format: date-time
        data:
          $ref: '#/components/schemas/AgreementEventData'
      required:
      - data
      - timestamp
      - type
    AgreementEventData:
      type: object
      properties:
        customer_id:
          type: string
          nullable: true
          description: Your own id; null once erased.
        user:
          example: 1
          nullable: true
          readOnly: true
          allOf:
          - $ref: '#/components/schemas/UserId'
        id:
          type: integer
        status:
          enum:
          - pending
          - active
          - past_due
          - cancelled
          type: string
          x-spec-enum-id: 0548ef95f7761d8e
        gateway:
          type: string
        is_test:
          type: boolean
        full_plan:
          type: integer
        amount:
          type: string
          format: decimal
          example: '19.90'
          readOnly: true
        currency:
          type: string
        interval_days:
          type: integer
        failures:
          type: integer
        next_charge_at:
          type: string
          format: date-time
          nullable: true
        expires_at:
          type: string
          format: date-time
          nullable: true
        activated_at:
          type: string
          format: date-time
          nullable: true
        cancel_reason:
          type: string
          nullable: true
          description: requested, not_completed, payment_failed, at_gateway, expired,
            plan_retired, customer_inactive, customer_erased, chargeback, test_ended
        payment:
          type: integer
          description: With `renewed` and `past_due`.
        period:
          type: integer
          description: With `renewed`.
      required:
      - activated_at
      - amount
      - cancel_reason
      - currency
      - customer_id
      - expires_at
      - failures
      - full_plan
      - gateway
      - id
      - interval_days
      - is_test
      - next_charge_at
      - status
      - user
    AgreementInputRequest:
      type: object
      description: Front ends send null or "" for a field they do not use, so those
        count as left out.
      properties:
        customer_id:
          oneOf:
          - type: integer
          - type: string
          description: A service gives this or `user_id`.
        user_id:
          allOf:
          - $ref: '#/components/schemas/UserId'
        gateway:
          type: string
          minLength: 1
          maxLength: 32
        full_plan_id:
          type: integer
          maximum: 9007199254740992
          minimum: 1
          format: int64
        currency:
          type: string
          minLength: 1
        amount:
          oneOf:
          - type: string
          - type: number
          example: '19.90'
          description: Refused unless it is the plan's price.
        phone:
          type: string
          minLength: 1
          description: For Zarinpal.
          maxLength: 40
        bank_code:
          type: string
          minLength: 1
          description: For Zarinpal.
          maxLength: 64
        national_id:
          type: string
          minLength: 1
          maxLength: 40
        token:
          type: string
          minLength: 1
          description: A card token, in place of Mercado Pago's page.
          maxLength: 200
        payer:
          type: object
          additionalProperties: {}
          description: '`email`, if not the customer''s own.'
        return_url:
          type: string
          minLength: 1
          description: From a service only.
        idempotency_key:
          type: string
          minLength: 1
          maxLength: 255
      required:
      - full_plan_id
      - gateway
    AgreementPreview:
      type: object
      properties:
        terms:
          $ref: '#/components/schemas/Terms'
        banks:
          type: array
          items:
            $ref: '#/components/schemas/Bank'
      required:
      - banks
      - terms
    AthmInitiateInputRequest:
      type: object
      description: Give `phone`, and exactly one of token_plan_id, full_plan_id and
        payment_intent_id.
      properties:
        token_plan_id:
          type: integer
          maximum: 9007199254740992
          minimum: 1
          format: int64
        full_plan_id:
          type: integer
          maximum: 9007199254740992
          minimum: 1
          format: int64
        payment_intent_id:
          type: string
          minLength: 1
          maxLength: 64
        currency:
          type: string
          minLength: 1
        coupon:
          type: string
          maxLength: 100
        start_now:
          type: boolean
          description: Start the full plan at once. The running plan keeps its tokens
            and days.
        language:
          type: string
          maxLength: 35
        phone:
          type: string
          maxLength: 40
        metadata_1:
          type: string
          maxLength: 40
        metadata_2:
          type: string
          maxLength: 40
        idempotency_key:
          type: string
          maxLength: 255
        amount:
          oneOf:
          - type: string
          - type: number
          example: '19.90'
          description: Refused unless it is the order's total.
        quote:
          type: string
          minLength: 1
          description: The seller's own figures for the plan, as the athm_button tag
            signed them.
          maxLength: 40000
    AthmPayment:
      type: object
      properties:
        ecommerce_id:
          type: string
          nullable: true
          description: Null if a coupon made it free.
        payment_id:
          type: integer
        status:
          enum:
          - OPEN
          - CONFIRM
          - COMPLETED
          - CANCEL
          - EXPIRED
          type: string
          x-spec-enum-id: 74060e69467d83bf
          readOnly: true
        status_message:
          type: string
          readOnly: true
          description: For the buyer; may be empty.
        reference_number:
          type: string
          nullable: true
          description: Null until it is paid.
      required:
      - ecommerce_id
      - payment_id
      - reference_number
      - status
      - status_message
    AthmPaymentInputRequest:
      type: object
      description: Front ends send null or "" for a field they do not use, so those
        count as left out.
      properties:
        ecommerce_id:
          type: string
          minLength: 1
          maxLength: 128
      required:
      - ecommerce_id
    Balance:
      type: object
      properties:
        customer_id:
          type: string
          nullable: true
          description: Your own id; null once erased.
        user_id:
          example: 1
          nullable: true
          readOnly: true
          allOf:
          - $ref: '#/components/schemas/UserId'
        tokens_available:
          type: integer
          description: What a spend could take now.
        tokens_held:
          type: integer
          description: Set aside by open holds.
      required:
      - customer_id
      - tokens_available
      - tokens_held
      - user_id
    BalanceEvent:
      type: object
      properties:
        type:
          enum:
          - balance.low
          type: string
          x-spec-enum-id: 60237b81c4d44730
        timestamp:
          type: string
          format: date-time
        data:
          $ref: '#/components/schemas/BalanceEventData'
      required:
      - data
      - timestamp
      - type
    BalanceEventData:
      type: object
      properties:
        customer_id:
          type: string
          nullable: true
          description: Your own id; null once erased.
        user:
          example: 1
          nullable: true
          readOnly: true
          allOf:
          - $ref: '#/components/schemas/UserId'
        tokens_available:
          type: integer
        tokens_held:
          type: integer
        next_refill_at:
          type: string
          format: date-time
          nullable: true
      required:
      - customer_id
      - next_refill_at
      - tokens_available
      - tokens_held
      - user
    BalanceState:
      type: object
      properties:
        subscription_id:
          type: integer
          nullable: true
        name:
          type: string
        tokens:
          type: integer
        expires_at:
          type: string
          format: date-time
          nullable: true
      required:
      - expires_at
      - name
      - subscription_id
      - tokens
    Bank:
      type: object
      properties:
        code:
          type: string
        name:
          type: string
      required:
      - code
      - name
    Checkout:
      type: object
      properties:
        payment:
          $ref: '#/components/schemas/Payment'
        next_action:
          $ref: '#/components/schemas/NextAction'
      required:
      - next_action
      - payment
    CheckoutInputRequest:
      type: object
      description: Give exactly one of token_plan_id, full_plan_id and payment_intent_id.
      properties:
        customer_id:
          oneOf:
          - type: integer
          - type: string
          description: A service gives this or `user_id`.
        user_id:
          allOf:
          - $ref: '#/components/schemas/UserId'
        token_plan_id:
          type: integer
          maximum: 9007199254740992
          minimum: 1
          format: int64
        full_plan_id:
          type: integer
          maximum: 9007199254740992
          minimum: 1
          format: int64
        payment_intent_id:
          type: string
          minLength: 1
          maxLength: 64
        currency:
          type: string
          minLength: 1
        coupon:
          type: string
          maxLength: 100
        start_now:
          type: boolean
          description: Start the full plan at once. The running plan keeps its tokens
            and days.
        language:
          type: string
          maxLength: 35
        phone:
          type: string
          maxLength: 40
        metadata_1:
          type: string
          maxLength: 40
        metadata_2:
          type: string
          maxLength: 40
        idempotency_key:
          type: string
          maxLength: 255
        gateway:
          type: string
          minLength: 1
          maxLength: 32
        amount:
          oneOf:
          - type: string
          - type: number
          example: '19.90'
          description: Refused unless it is the order's total.
        token:
          type: string
          minLength: 1
          maxLength: 200
        payment_type_id:
          type: string
          description: credit_card unless given.
          maxLength: 32
        device_id:
          type: string
          description: MP_DEVICE_SESSION_ID.
          maxLength: 1024
        payment_method_id:
          type: string
          minLength: 1
          maxLength: 64
        installments:
          type: integer
          maximum: 99
          minimum: 1
        issuer_id:
          type: string
          minLength: 1
          maxLength: 64
        payer:
          type: object
          additionalProperties: {}
        return_url:
          type: string
          minLength: 1
          description: 'From a service only: where the result page leads.'
      required:
      - gateway
    CustomerInputRequest:
      type: object
      description: What is left out is kept, and null clears a detail.
      properties:
        company:
          type: string
          nullable: true
          maxLength: 200
        address:
          type: string
          nullable: true
          maxLength: 200
        tax_id:
          type: string
          nullable: true
          maxLength: 200
        email:
          nullable: true
          oneOf:
          - type: string
            format: email
            maxLength: 254
          - type: string
            maxLength: 0
        name:
          type: string
          nullable: true
          maxLength: 200
        language:
          type: string
          nullable: true
          description: Such as en or es-PE.
        is_active:
          type: boolean
        metadata:
          type: object
          additionalProperties: {}
          nullable: true
          description: At most 4096 bytes.
        user_id:
          description: Give this user's customer the id.
          allOf:
          - $ref: '#/components/schemas/UserId'
    CustomerState:
      type: object
      properties:
        customer_id:
          type: string
          nullable: true
          description: Your own id; null once erased.
        user_id:
          example: 1
          nullable: true
          readOnly: true
          allOf:
          - $ref: '#/components/schemas/UserId'
        email:
          type: string
        name:
          type: string
        language:
          type: string
        company:
          type: string
        address:
          type: string
        tax_id:
          type: string
        is_active:
          type: boolean
        metadata:
          type: object
          additionalProperties: {}
        plan:
          allOf:
          - $ref: '#/components/schemas/PlanState'
          nullable: true
        features:
          type: object
          additionalProperties:
            oneOf:
            - type: boolean
            - type: number
          readOnly: true
        tokens_available:
          type: integer
          description: What a spend could take now.
        tokens_held:
          type: integer
        balances:
          type: array
          items:
            $ref: '#/components/schemas/BalanceState'
          description: The first 50, in spending order.
      required:
      - address
      - balances
      - company
      - customer_id
      - email
      - features
      - is_active
      - language
      - metadata
      - name
      - plan
      - tax_id
      - tokens_available
      - tokens_held
      - user_id
    Detail:
      type: object
      properties:
        detail:
          type: string
      required:
      - detail
    EmailChangeRequest:
      type: object
      properties:
        email:
          type: string
          format: email
          minLength: 1
          maxLength: 254
        password:
          type: string
          writeOnly: true
          minLength: 1
          maxLength: 256
      required:
      - email
      - password
    EmailVerifyRequest:
      type: object
      properties:
        token:
          type: string
          minLength: 1
          description: From the e-mailed link.
          maxLength: 100
      required:
      - token
    EndPlanInputRequest:
      type: object
      properties:
        idempotency_key:
          type: string
          maxLength: 255
        reason:
          type: string
          minLength: 1
          description: The customer sees it in their ledger.
          maxLength: 200
      required:
      - reason
    EndedPlan:
      type: object
      properties:
        subscription_id:
          type: integer
        status:
          enum:
          - active
          - queued
          - used_up
          - expired
          - refunded
          - revoked
          type: string
          x-spec-enum-id: 33aaaa9a21d5ae58
          description: expired, unless it had already ended.
        tokens_expired:
          type: integer
          description: With those of the periods to come.
        tokens_available:
          type: integer
      required:
      - status
      - subscription_id
      - tokens_available
      - tokens_expired
    EndpointEvent:
      type: object
      properties:
        type:
          enum:
          - endpoint.test
          type: string
          x-spec-enum-id: 65ff89bfb5ef62b3
        timestamp:
          type: string
          format: date-time
        data:
          type: object
          additionalProperties: {}
      required:
      - data
      - timestamp
      - type
    FullPlan:
      type: object
      properties:
        id:
          type: integer
        name:
          type: string
        description:
          type: string
        price:
          type: string
          format: decimal
          example: '19.90'
          readOnly: true
        currency:
          type: string
        prices:
          type: object
          additionalProperties:
            type: string
          readOnly: true
        prices_display:
          type: object
          additionalProperties:
            type: string
          readOnly: true
          description: The same prices, written for people in the request's language.
        tokens_included:
          type: integer
        duration_days:
          type: integer
        periods:
          type: integer
          description: The tokens come in this many equal parts.
        rollover_limit:
          type: integer
          description: Unused tokens kept at each refill.
        features:
          type: object
          additionalProperties:
            oneOf:
            - type: boolean
            - type: number
          readOnly: true
        feature_labels:
          type: object
          additionalProperties:
            type: string
        is_default:
          type: boolean
      required:
      - currency
      - description
      - duration_days
      - feature_labels
      - features
      - id
      - is_default
      - name
      - periods
      - price
      - prices
      - prices_display
      - rollover_limit
      - tokens_included
    Gateway:
      type: object
      properties:
        name:
          type: string
        label:
          type: string
        flow:
          enum:
          - redirect
          - card
          - confirm_in_app
          type: string
          x-spec-enum-id: 0683afe2b8d9826a
        currencies:
          type: array
          items:
            type: string
        limits:
          type: object
          additionalProperties:
            $ref: '#/components/schemas/Limits'
        partial_refunds:
          type: boolean
        is_test:
          type: boolean
          description: It takes test money only.
        renews:
          type: boolean
          description: A buyer can agree to automatic renewal.
        renewal_fields:
          type: array
          items:
            type: string
          description: What an agreement needs from the buyer.
        public_key:
          type: string
          nullable: true
        locale:
          type: string
          nullable: true
          description: The card form's, such as es-PE.
        max_installments:
          type: integer
          nullable: true
          description: The seller's cap.
        hosted_checkout:
          type: boolean
          description: Whether a card gateway also redirects, when given no token.
        simulator_url:
          type: string
          nullable: true
          description: Set for the simulator only.
      required:
      - currencies
      - flow
      - hosted_checkout
      - is_test
      - label
      - limits
      - locale
      - max_installments
      - name
      - partial_refunds
      - public_key
      - renewal_fields
      - renews
      - simulator_url
    Gateways:
      type: object
      properties:
        results:
          type: array
          items:
            $ref: '#/components/schemas/Gateway'
        next:
          type: string
          nullable: true
      required:
      - next
      - results
    Grant:
      type: object
      properties:
        subscription_id:
          type: integer
        status:
          enum:
          - active
          - queued
          - used_up
          - expired
          - refunded
          - revoked
          type: string
          x-spec-enum-id: 33aaaa9a21d5ae58
          description: active or queued.
        amount:
          type: integer
        tokens_available:
          type: integer
      required:
      - amount
      - status
      - subscription_id
      - tokens_available
    GrantInputRequest:
      type: object
      properties:
        customer_id:
          oneOf:
          - type: integer
          - type: string
          description: A service gives this or `user_id`.
        user_id:
          allOf:
          - $ref: '#/components/schemas/UserId'
        idempotency_key:
          type: string
          maxLength: 255
        amount:
          type: integer
          maximum: 1000000000000
          minimum: 1
          format: int64
          description: A pack of this many tokens.
        token_plan_id:
          type: integer
          maximum: 9007199254740992
          minimum: 1
          format: int64
        full_plan_id:
          type: integer
          maximum: 9007199254740992
          minimum: 1
          format: int64
        expires_at:
          type: string
          format: date-time
          description: 'With `amount`: when its tokens expire.'
        days:
          type: integer
          maximum: 3650
          minimum: 1
          description: 'With `full_plan_id`: the length of a trial.'
        tokens:
          type: integer
          maximum: 1000000000000
          minimum: 1
          format: int64
          description: 'With `full_plan_id`: the size of a trial.'
        reason:
          type: string
          minLength: 1
          description: The customer sees it in their ledger.
          maxLength: 200
      required:
      - reason
    Hold:
      type: object
      properties:
        id:
          type: integer
        customer_id:
          type: string
          nullable: true
          description: Your own id; null once erased.
        user_id:
          example: 1
          nullable: true
          readOnly: true
          allOf:
          - $ref: '#/components/schemas/UserId'
        status:
          enum:
          - open
          - settled
          - released
          - expired
          type: string
          x-spec-enum-id: a3629374bbd45143
        amount:
          type: integer
          description: What was set aside.
        tokens_spent:
          type: integer
        shortfall:
          type: integer
          description: The part of the cost that could not be taken.
        expires_at:
          type: string
          format: date-time
        tokens_available:
          type: integer
        spend_id:
          type: integer
          nullable: true
          description: Set once it is settled.
      required:
      - amount
      - customer_id
      - expires_at
      - id
      - shortfall
      - spend_id
      - status
      - tokens_available
      - tokens_spent
      - user_id
    HoldInputRequest:
      type: object
      properties:
        customer_id:
          oneOf:
          - type: integer
          - type: string
          description: A service gives this or `user_id`.
        user_id:
          allOf:
          - $ref: '#/components/schemas/UserId'
        idempotency_key:
          type: string
          maxLength: 255
        amount:
          type: integer
          maximum: 1000000000000
          minimum: 1
          format: int64
          description: Give this or `quantities`.
        quantities:
          type: object
          additionalProperties:
            type: number
            minimum: 0
          description: Priced at the rate of `feature`.
        feature:
          type: string
          minLength: 1
          description: Beside `amount` it is only a label.
          maxLength: 200
        member:
          oneOf:
          - type: integer
          - type: string
          description: Who in the customer's team is spending.
        metadata:
          type: object
          additionalProperties: {}
          description: At most 1024 bytes.
        description:
          type: string
          maxLength: 200
        ttl_seconds:
          type: integer
          maximum: 86400
          minimum: 1
          x-default: 300
          description: 'Default: 300.'
    Intent:
      type: object
      properties:
        id:
          type: string
        total:
          type: number
          example: 19.9
          readOnly: true
        subtotal:
          type: number
          example: 19.9
          readOnly: true
        discount:
          type: number
          example: 19.9
          readOnly: true
        display:
          type: object
          additionalProperties:
            type: string
          readOnly: true
          description: The three amounts, for people.
        currency:
          type: string
        items:
          type: array
          items:
            $ref: '#/components/schemas/IntentItem'
        start_now:
          type: boolean
        expires_at:
          type: string
          format: date-time
        status:
          enum:
          - pending
          - processing
          - succeeded
          - failed
          - cancelled
          type: string
          x-spec-enum-id: 52ad2dd2cc4b7acd
      required:
      - currency
      - discount
      - display
      - expires_at
      - id
      - items
      - start_now
      - status
      - subtotal
      - total
    IntentInputRequest:
      type: object
      description: Front ends send null or "" for a field they do not use, so those
        count as left out.
      properties:
        customer_id:
          oneOf:
          - type: integer
          - type: string
          description: A service gives this or `user_id`.
        user_id:
          allOf:
          - $ref: '#/components/schemas/UserId'
        token_plan_ids:
          type: array
          items:
            type: integer
            maximum: 9007199254740992
            minimum: 1
            format: int64
          maxItems: 20
        full_plan_ids:
          type: array
          items:
            type: integer
            maximum: 9007199254740992
            minimum: 1
            format: int64
          maxItems: 20
        currency:
          type: string
          minLength: 1
          description: Mercado Pago's own, unless given.
        coupon:
          type: string
          maxLength: 100
        start_now:
          type: boolean
          description: Start the full plan at once. The running plan keeps its tokens
            and days.
    IntentItem:
      type: object
      properties:
        plan_type:
          enum:
          - token_plan
          - full_plan
          type: string
          x-spec-enum-id: c4f30dcc4ed09e18
        plan_id:
          type: integer
        name:
          type: string
        price:
          type: number
          example: 19.9
          readOnly: true
      required:
      - name
      - plan_id
      - plan_type
      - price
    IntentReply:
      type: object
      properties:
        success:
          type: boolean
        data:
          $ref: '#/components/schemas/Intent'
      required:
      - data
      - success
    LedgerEntry:
      type: object
      properties:
        id:
          type: integer
        kind:
          enum:
          - grant
          - spend
          - hold
          - release
          - expiry
          - revocation
          - adjustment
          - reversal
          - rollover
          type: string
          x-spec-enum-id: d1b2397f2a7336b3
        amount:
          type: integer
          description: Negative when tokens leave.
        subscription:
          type: integer
        hold:
          type: integer
          nullable: true
        spend_id:
          type: integer
          nullable: true
        description:
          type: string
        created_at:
          type: string
          format: date-time
      required:
      - amount
      - created_at
      - description
      - hold
      - id
      - kind
      - spend_id
      - subscription
    Limits:
      type: object
      properties:
        minimum:
          type: string
          format: decimal
          example: '19.90'
          readOnly: true
        maximum:
          type: string
          format: decimal
          example: '19.90'
          readOnly: true
          nullable: true
      required:
      - maximum
      - minimum
    ListedCustomer:
      type: object
      properties:
        customer_id:
          type: string
          nullable: true
          description: Your own id; null once erased.
        user_id:
          example: 1
          nullable: true
          readOnly: true
          allOf:
          - $ref: '#/components/schemas/UserId'
        email:
          type: string
        name:
          type: string
        language:
          type: string
        company:
          type: string
        address:
          type: string
        tax_id:
          type: string
        is_active:
          type: boolean
        metadata:
          type: object
          additionalProperties: {}
      required:
      - address
      - company
      - customer_id
      - email
      - is_active
      - language
      - metadata
      - name
      - tax_id
      - user_id
    MemberLimit:
      type: object
      properties:
        member:
          type: string
        limit:
          type: integer
        per:
          enum:
          - day
          - week
          - month
          type: string
          x-spec-enum-id: 273287207128dc4a
        tokens_spent:
          type: integer
          description: In the present period.
        tokens_held:
          type: integer
          description: Open holds count against the limit too.
        resets_at:
          type: string
          format: date-time
      required:
      - limit
      - member
      - per
      - resets_at
      - tokens_held
      - tokens_spent
    MemberLimitInputRequest:
      type: object
      properties:
        limit:
          type: integer
          maximum: 1000000000000
          minimum: 0
          format: int64
          description: In tokens.
        per:
          enum:
          - day
          - week
          - month
          type: string
          x-spec-enum-id: 273287207128dc4a
          description: By the calendar in UTC. A week starts on Monday.
      required:
      - limit
      - per
    NamesCustomerRequest:
      type: object
      properties:
        customer_id:
          oneOf:
          - type: integer
          - type: string
          description: A service gives this or `user_id`.
        user_id:
          allOf:
          - $ref: '#/components/schemas/UserId'
    NewAgreement:
      type: object
      properties:
        agreement:
          $ref: '#/components/schemas/Agreement'
        next_action:
          $ref: '#/components/schemas/NextAction'
      required:
      - agreement
      - next_action
    NewPlan:
      type: object
      description: What would become of `full_plan_id`, or of the running plan, if
        it were bought now.
      properties:
        starts_now:
          type: boolean
        expected_start:
          type: string
          format: date-time
          nullable: true
          description: Null if it starts now.
        can_start_now:
          type: boolean
          description: Always true.
        is_bigger:
          type: boolean
          description: It has more tokens a day than the running plan.
      required:
      - can_start_now
      - expected_start
      - is_bigger
      - starts_now
    NewSession:
      type: object
      properties:
        url:
          type: string
          nullable: true
          description: The shop; null if it is turned off.
        access:
          type: string
          description: A Bearer token for everything but spending.
        expires_at:
          type: string
          format: date-time
      required:
      - access
      - expires_at
      - url
    NextAction:
      type: object
      properties:
        type:
          enum:
          - redirect
          - confirm_in_app
          - three_ds
          - none
          type: string
          x-spec-enum-id: 9b79f1ec7e99926c
        url:
          type: string
        creq:
          type: string
          description: 'For three_ds: POST it to `url`. If it is absent, open `url`.'
      required:
      - type
    OrderInputRequest:
      type: object
      description: Give exactly one of token_plan_id, full_plan_id and payment_intent_id.
      properties:
        token_plan_id:
          type: integer
          maximum: 9007199254740992
          minimum: 1
          format: int64
        full_plan_id:
          type: integer
          maximum: 9007199254740992
          minimum: 1
          format: int64
        payment_intent_id:
          type: string
          minLength: 1
          maxLength: 64
        currency:
          type: string
          minLength: 1
        coupon:
          type: string
          maxLength: 100
        start_now:
          type: boolean
          description: Start the full plan at once. The running plan keeps its tokens
            and days.
        language:
          type: string
          maxLength: 35
        phone:
          type: string
          maxLength: 40
        metadata_1:
          type: string
          maxLength: 40
        metadata_2:
          type: string
          maxLength: 40
        idempotency_key:
          type: string
          maxLength: 255
    OwnState:
      type: object
      properties:
        customer_id:
          type: string
          nullable: true
          description: Your own id; null once erased.
        user_id:
          example: 1
          nullable: true
          readOnly: true
          allOf:
          - $ref: '#/components/schemas/UserId'
        email:
          type: string
        name:
          type: string
        language:
          type: string
        company:
          type: string
        address:
          type: string
        tax_id:
          type: string
        is_active:
          type: boolean
        metadata:
          type: object
          additionalProperties: {}
        plan:
          allOf:
          - $ref: '#/components/schemas/PlanState'
          nullable: true
        features:
          type: object
          additionalProperties:
            oneOf:
            - type: boolean
            - type: number
          readOnly: true
        tokens_available:
          type: integer
          description: What a spend could take now.
        tokens_held:
          type: integer
        balances:
          type: array
          items:
            $ref: '#/components/schemas/BalanceState'
          description: The first 50, in spending order.
        feature_labels:
          type: object
          additionalProperties:
            type: string
      required:
      - address
      - balances
      - company
      - customer_id
      - email
      - feature_labels
      - features
      - is_active
      - language
      - metadata
      - name
      - plan
      - tax_id
      - tokens_available
      - tokens_held
      - user_id
    PaginatedAgreementList:
      type: object
      required:
      - next
      - results
      properties:
        next:
          type: string
          nullable: true
          format: uri
          example: http://api.example.org/accounts/?cursor=cD00ODY%3D"
        results:
          type: array
          items:
            $ref: '#/components/schemas/Agreement'
    PaginatedLedgerEntryList:
      type: object
      required:
      - next
      - results
      properties:
        next:
          type: string
          nullable: true
          format: uri
          example: http://api.example.org/accounts/?cursor=cD00ODY%3D"
        results:
          type: array
          items:
            $ref: '#/components/schemas/LedgerEntry'
    PaginatedListedCustomerList:
      type: object
      required:
      - next
      - results
      properties:
        next:
          type: string
          nullable: true
          format: uri
          example: http://api.example.org/accounts/?cursor=cD00ODY%3D"
        results:
          type: array
          items:
            $ref: '#/components/schemas/ListedCustomer'
    PaginatedPaymentList:
      type: object
      required:
      - count
      - next
      - previous
      - results
      properties:
        count:
          type: integer
          example: 123
        next:
          type: string
          nullable: true
          format: uri
          example: http://api.example.org/accounts/?page=4
        previous:
          type: string
          nullable: true
          format: uri
          example: http://api.example.org/accounts/?page=2
        results:
          type: array
          items:
            $ref: '#/components/schemas/Payment'
    PaginatedRateList:
      type: object
      required:
      - next
      - results
      properties:
        next:
          type: string
          nullable: true
          format: uri
          example: http://api.example.org/accounts/?cursor=cD00ODY%3D"
        results:
          type: array
          items:
            $ref: '#/components/schemas/Rate'
    PaginatedSpendRecordList:
      type: object
      required:
      - next
      - results
      properties:
        next:
          type: string
          nullable: true
          format: uri
          example: http://api.example.org/accounts/?cursor=cD00ODY%3D"
        results:
          type: array
          items:
            $ref: '#/components/schemas/SpendRecord'
    PaginatedSubscriptionList:
      type: object
      required:
      - count
      - next
      - previous
      - results
      properties:
        count:
          type: integer
          example: 123
        next:
          type: string
          nullable: true
          format: uri
          example: http://api.example.org/accounts/?page=4
        previous:
          type: string
          nullable: true
          format: uri
          example: http://api.example.org/accounts/?page=2
        results:
          type: array
          items:
            $ref: '#/components/schemas/Subscription'
    PasswordChangeRequest:
      type: object
      properties:
        old_password:
          type: string
          writeOnly: true
          minLength: 1
          maxLength: 256
        new_password:
          type: string
          writeOnly: true
          minLength: 1
          maxLength: 256
      required:
      - new_password
      - old_password
    PasswordResetConfirmRequest:
      type: object
      properties:
        uid:
          type: string
          minLength: 1
          description: From the e-mailed link.
          maxLength: 40
        token:
          type: string
          minLength: 1
          description: From the e-mailed link.
          maxLength: 100
        new_password:
          type: string
          writeOnly: true
          minLength: 1
          maxLength: 256
      required:
      - new_password
      - token
      - uid
    PasswordResetRequest:
      type: object
      properties:
        email:
          type: string
          format: email
          minLength: 1
          maxLength: 254
      required:
      - email
    PatchedAccountRequest:
      type: object
      properties:
        language:
          enum:
          - en
          - fa
          - es
          - fr
          - pt-br
          type: string
          x-spec-enum-id: fc5673f21d828823
        first_name:
          type: string
          maxLength: 150
        last_name:
          type: string
          maxLength: 150
    PatchedCompanyInputRequest:
      type: object
      description: For receipts. What is left out is kept, and null clears a detail.
      properties:
        company:
          type: string
          nullable: true
          maxLength: 200
        address:
          type: string
          nullable: true
          maxLength: 200
        tax_id:
          type: string
          nullable: true
          maxLength: 200
    Payment:
      type: object
      properties:
        id:
          type: integer
        customer_id:
          type: string
          nullable: true
          description: Your own id; null once erased.
        user:
          example: 1
          nullable: true
          readOnly: true
          allOf:
          - $ref: '#/components/schemas/UserId'
        payment_intent:
          type: string
        description:
          type: string
          readOnly: true
        token_plan:
          type: integer
          nullable: true
        full_plan:
          type: integer
          nullable: true
        subscription:
          type: integer
          nullable: true
          readOnly: true
        subscription_ids:
          type: array
          items:
            type: integer
          readOnly: true
        gateway:
          type: string
        is_test:
          type: boolean
          description: Paid, or to be paid, with test money.
        amount:
          type: string
          format: decimal
          example: '19.90'
          readOnly: true
        amount_display:
          type: string
          readOnly: true
        coupon:
          type: string
          nullable: true
        refunded_amount:
          type: string
          format: decimal
          example: '19.90'
          readOnly: true
        fee:
          type: string
          format: decimal
          example: '19.90'
          readOnly: true
          nullable: true
        net_amount:
          type: string
          format: decimal
          example: '19.90'
          readOnly: true
          nullable: true
        currency:
          type: string
        status:
          enum:
          - pending
          - completed
          - failed
          - cancelled
          - expired
          - refunded
          - charged_back
          type: string
          x-spec-enum-id: fea4778ddb45164c
        status_detail:
          type: string
        status_message:
          type: string
          readOnly: true
          description: For the buyer; may be empty.
        next_action:
          allOf:
          - $ref: '#/components/schemas/NextAction'
          readOnly: true
        authority:
          type: string
          nullable: true
          description: The gateway's id for the payment.
        ref_id:
          type: string
          nullable: true
          description: The gateway's receipt number.
        metadata_1:
          type: string
        metadata_2:
          type: string
        created_at:
          type: string
          format: date-time
        updated_at:
          type: string
          format: date-time
        expires_at:
          type: string
          format: date-time
        paid_at:
          type: string
          format: date-time
          nullable: true
      required:
      - amount
      - amount_display
      - authority
      - coupon
      - created_at
      - currency
      - customer_id
      - description
      - expires_at
      - fee
      - full_plan
      - gateway
      - id
      - is_test
      - metadata_1
      - metadata_2
      - net_amount
      - next_action
      - paid_at
      - payment_intent
      - ref_id
      - refunded_amount
      - status
      - status_detail
      - status_message
      - subscription
      - subscription_ids
      - token_plan
      - updated_at
      - user
    PaymentEvent:
      type: object
      properties:
        type:
          enum:
          - payment.completed
          - payment.failed
          - payment.cancelled
          - payment.expired
          type: string
          x-spec-enum-id: e879f86ff25be785
        timestamp:
          type: string
          format: date-time
        data:
          $ref: '#/components/schemas/PaymentEventData'
      required:
      - data
      - timestamp
      - type
    PaymentEventData:
      type: object
      properties:
        customer_id:
          type: string
          nullable: true
          description: Your own id; null once erased.
        user:
          example: 1
          nullable: true
          readOnly: true
          allOf:
          - $ref: '#/components/schemas/UserId'
        id:
          type: integer
        payment_intent:
          type: string
        status:
          enum:
          - pending
          - completed
          - failed
          - cancelled
          - expired
          - refunded
          - charged_back
          type: string
          x-spec-enum-id: fea4778ddb45164c
        gateway:
          type: string
        is_test:
          type: boolean
        amount:
          type: string
          format: decimal
          example: '19.90'
          readOnly: true
        currency:
          type: string
        token_plan:
          type: integer
          nullable: true
        full_plan:
          type: integer
          nullable: true
        ref_id:
          type: string
          nullable: true
        metadata_1:
          type: string
        metadata_2:
          type: string
        paid_at:
          type: string
          format: date-time
          nullable: true
      required:
      - amount
      - currency
      - customer_id
      - full_plan
      - gateway
      - id
      - is_test
      - metadata_1
      - metadata_2
      - paid_at
      - payment_intent
      - ref_id
      - status
      - token_plan
      - user
    PlanState:
      type: object
      properties:
        id:
          type: integer
          description: The full plan.
        name:
          type: string
        is_default:
          type: boolean
        subscription_id:
          type: integer
          nullable: true
        ends_at:
          type: string
          format: date-time
          nullable: true
          description: Null for the default plan.
        next_refill_at:
          type: string
          format: date-time
          nullable: true
      required:
      - ends_at
      - id
      - is_default
      - name
      - next_refill_at
      - subscription_id
    Plans:
      type: object
      properties:
        token_plans:
          type: array
          items:
            $ref: '#/components/schemas/TokenPlan'
        full_plans:
          type: array
          items:
            $ref: '#/components/schemas/FullPlan'
        default_plan:
          allOf:
          - $ref: '#/components/schemas/FullPlan'
          nullable: true
          description: Free, and not for sale.
      required:
      - default_plan
      - full_plans
      - token_plans
    Process:
      type: object
      properties:
        payment_id:
          type: integer
        status:
          enum:
          - approved
          - pending
          - rejected
          type: string
          x-spec-enum-id: 579e68b22fd1107f
        status_detail:
          type: string
        message:
          type: string
          description: Why a card was declined, for the buyer.
        subscription_ids:
          type: array
          items:
            type: integer
        amount:
          type: number
          example: 19.9
          readOnly: true
        currency:
          type: string
        next_action:
          $ref: '#/components/schemas/NextAction'
      required:
      - amount
      - currency
      - message
      - next_action
      - payment_id
      - status
      - status_detail
      - subscription_ids
    ProcessInputRequest:
      type: object
      description: What the Card Payment Brick gives, with the intent to pay and the
        amount that was shown.
      properties:
        payment_intent_id:
          type: string
          minLength: 1
          maxLength: 64
        currency:
          type: string
          minLength: 1
        coupon:
          type: string
          maxLength: 100
        start_now:
          type: boolean
          description: Start the full plan at once. The running plan keeps its tokens
            and days.
        language:
          type: string
          maxLength: 35
        metadata_1:
          type: string
          maxLength: 40
        metadata_2:
          type: string
          maxLength: 40
        idempotency_key:
          type: string
          maxLength: 255
        amount:
          oneOf:
          - type: string
          - type: number
          example: '19.90'
          description: Refused unless it is the order's total.
        token:
          type: string
          minLength: 1
          maxLength: 200
        payment_type_id:
          type: string
          description: credit_card unless given.
          maxLength: 32
        device_id:
          type: string
          description: MP_DEVICE_SESSION_ID.
          maxLength: 1024
        payment_method_id:
          type: string
          minLength: 1
          maxLength: 64
        installments:
          type: integer
          maximum: 99
          minimum: 1
        issuer_id:
          type: string
          minLength: 1
          maxLength: 64
        payer:
          type: object
          additionalProperties: {}
      required:
      - amount
      - installments
      - payment_intent_id
      - payment_method_id
      - token
    ProcessReply:
      type: object
      properties:
        success:
          type: boolean
        data:
          $ref: '#/components/schemas/Process'
      required:
      - data
      - success
    Queued:
      type: object
      properties:
        id:
          type: integer
        customer_id:
          type: string
          nullable: true
          description: Your own id; null once erased.
        user:
          example: 1
          nullable: true
          readOnly: true
          allOf:
          - $ref: '#/components/schemas/UserId'
        name:
          type: string
        plan_type:
          enum:
          - token_plan
          - full_plan
          type: string
          x-spec-enum-id: c4f30dcc4ed09e18
        token_plan:
          type: integer
          nullable: true
        full_plan:
          type: integer
          nullable: true
        payment:
          type: integer
          nullable: true
        status:
          enum:
          - active
          - queued
          - used_up
          - expired
          - refunded
          - revoked
          type: string
          x-spec-enum-id: 33aaaa9a21d5ae58
        tokens_included:
          type: integer
        tokens_remaining:
          type: integer
        duration_days:
          type: integer
          nullable: true
        is_default:
          type: boolean
          description: A stretch of the default plan.
        periods:
          type: integer
        rollover_limit:
          type: integer
        tokens_to_come:
          type: integer
          description: In periods that have not begun.
        expires_at:
          type: string
          format: date-time
          nullable: true
          description: When its present tokens expire.
        start_date:
          type: string
          format: date-time
          nullable: true
        end_date:
          type: string
          format: date-time
          nullable: true
        created_at:
          type: string
          format: date-time
        expected_start_date:
          type: string
          format: date-time
          nullable: true
          description: If no other plan arrives. Null if it waits behind a pack.
        days_left:
          type: integer
          nullable: true
          description: Of a full plan, rounded up.
        is_spare:
          type: boolean
          description: Plans that are paid for later go ahead of it.
        can_start_now:
          type: boolean
        refund_pending:
          type: boolean
          description: It cannot start until the refund ends.
      required:
      - can_start_now
      - created_at
      - customer_id
      - days_left
      - duration_days
      - end_date
      - expected_start_date
      - expires_at
      - full_plan
      - id
      - is_default
      - is_spare
      - name
      - payment
      - periods
      - plan_type
      - refund_pending
      - rollover_limit
      - start_date
      - status
      - token_plan
      - tokens_included
      - tokens_remaining
      - tokens_to_come
      - user
    Rate:
      type: object
      properties:
        feature:
          type: string
          maxLength: 200
        prices:
          type: object
          additionalProperties:
            type: string
          description: Tokens for each unit, as a decimal string.
      required:
      - feature
      - prices
    RateRequest:
      type: object
      properties:
        feature:
          type: string
          minLength: 1
          maxLength: 200
        prices:
          type: object
          additionalProperties:
            type: string
            minLength: 1
          description: Tokens for each unit, as a decimal string.
      required:
      - feature
      - prices
    Rates:
      type: object
      properties:
        rates:
          type: array
          items:
            $ref: '#/components/schemas/Rate'
          maxItems: 5000
          minItems: 1
      required:
      - rates
    RatesRequest:
      type: object
      properties:
        rates:
          type: array
          items:
            $ref: '#/components/schemas/RateRequest'
          maxItems: 5000
          minItems: 1
      required:
      - rates
    Receipt:
      type: object
      properties:
        number:
          type: integer
        url:
          type: string
          description: The printable page. It needs no login.
        payment:
          type: integer
        is_test:
          type: boolean
        issued_at:
          type: string
          format: date-time
        paid_at:
          type: string
          format: date-time
        seller:
          $ref: '#/components/schemas/ReceiptSeller'
        buyer:
          $ref: '#/components/schemas/ReceiptBuyer'
        currency:
          type: string
        lines:
          type: array
          items:
            $ref: '#/components/schemas/ReceiptLine'
        subtotal:
          type: string
          format: decimal
          example: '19.90'
          readOnly: true
        coupon:
          type: string
          nullable: true
        discount:
          type: string
          format: decimal
          example: '19.90'
          readOnly: true
        tax:
          type: string
          format: decimal
          example: '19.90'
          readOnly: true
        order_total:
          type: string
          format: decimal
          example: '19.90'
          readOnly: true
        order_currency:
          type: string
          description: Of `lines`, `subtotal`, `discount`, `tax` and `order_total`.
        total:
          type: string
          format: decimal
          example: '19.90'
          readOnly: true
          description: What arrived, in `currency`.
        tax_included:
          type: string
          format: decimal
          example: '19.90'
          readOnly: true
          nullable: true
          description: The tax within `total`.
        tax_percent:
          type: string
          format: decimal
          pattern: ^-?\d{0,2}(?:\.\d{0,3})?$
          nullable: true
        refunds:
          type: array
          items:
            $ref: '#/components/schemas/ReceiptRefund'
        net_total:
          type: string
          format: decimal
          example: '19.90'
          readOnly: true
          description: After refunds and chargebacks.
      required:
      - buyer
      - coupon
      - currency
      - discount
      - is_test
      - issued_at
      - lines
      - net_total
      - number
      - order_currency
      - order_total
      - paid_at
      - payment
      - refunds
      - seller
      - subtotal
      - tax
      - tax_included
      - tax_percent
      - total
      - url
    ReceiptBuyer:
      type: object
      properties:
        name:
          type: string
        email:
          type: string
        company:
          type: string
        address:
          type: string
        tax_id:
          type: string
      required:
      - address
      - company
      - email
      - name
      - tax_id
    ReceiptLine:
      type: object
      properties:
        name:
          type: string
        tokens_included:
          type: integer
        duration_days:
          type: integer
          nullable: true
        price:
          type: string
          format: decimal
          example: '19.90'
          readOnly: true
      required:
      - duration_days
      - name
      - price
      - tokens_included
    ReceiptRefund:
      type: object
      properties:
        id:
          type: integer
        kind:
          enum:
          - gateway
          - dashboard
          - manual
          - chargeback
          type: string
          x-spec-enum-id: 2cd085e1ac510501
        amount:
          type: string
          format: decimal
          example: '19.90'
          readOnly: true
        refunded_at:
          type: string
          format: date-time
      required:
      - amount
      - id
      - kind
      - refunded_at
    ReceiptSeller:
      type: object
      properties:
        name:
          type: string
        email:
          type: string
        address:
          type: string
        tax_id:
          type: string
      required:
      - address
      - email
      - name
      - tax_id
    RefreshRequest:
      type: object
      properties:
        refresh:
          type: string
          minLength: 1
          maxLength: 2000
      required:
      - refresh
    Refund:
      type: object
      properties:
        id:
          type: integer
        payment:
          type: integer
        kind:
          enum:
          - gateway
          - dashboard
          - manual
          - chargeback
          type: string
          x-spec-enum-id: 2cd085e1ac510501
        status:
          enum:
          - unknown
          - pending
          - completed
          - failed
          - reversed
          type: string
          x-spec-enum-id: c98ae1f43ae0f998
        status_detail:
          type: string
        amount:
          type: string
          format: decimal
          example: '19.90'
          readOnly: true
        currency:
          type: string
        reason:
          type: string
        end_plan:
          type: boolean
        tokens_revoked:
          type: integer
        tokens_shortfall:
          type: integer
        created_at:
          type: string
          format: date-time
      required:
      - amount
      - created_at
      - currency
      - end_plan
      - id
      - kind
      - payment
      - reason
      - status
      - status_detail
      - tokens_revoked
      - tokens_shortfall
    RefundEvent:
      type: object
      properties:
        type:
          enum:
          - refund.completed
          - refund.failed
          - refund.reversed
          type: string
          x-spec-enum-id: cbfff318b4085fe2
        timestamp:
          type: string
          format: date-time
        data:
          $ref: '#/components/schemas/RefundEventData'
      required:
      - data
      - timestamp
      - type
    RefundEventData:
      type: object
      properties:
        customer_id:
          type: string
          nullable: true
          description: Your own id; null once erased.
        user:
          example: 1
          nullable: true
          readOnly: true
          allOf:
          - $ref: '#/components/schemas/UserId'
        id:
          type: integer
        payment:
          type: integer
        is_test:
          type: boolean
        kind:
          enum:
          - gateway
          - dashboard
          - manual
          - chargeback
          type: string
          x-spec-enum-id: 2cd085e1ac510501
        status:
          enum:
          - unknown
          - pending
          - completed
          - failed
          - reversed
          type: string
          x-spec-enum-id: c98ae1f43ae0f998
        amount:
          type: string
          format: decimal
          example: '19.90'
          readOnly: true
        currency:
          type: string
        tokens_revoked:
          type: integer
        tokens_shortfall:
          type: integer
      required:
      - amount
      - currency
      - customer_id
      - id
      - is_test
      - kind
      - payment
      - status
      - tokens_revoked
      - tokens_shortfall
      - user
    RefundInputRequest:
      type: object
      properties:
        amount:
          oneOf:
          - type: string
          - type: number
          example: '19.90'
          nullable: true
          description: All that is left, if omitted.
        reason:
          type: string
          maxLength: 200
        by_other_means:
          type: boolean
          description: 'Record money that was paid back outside the gateway. Default:
            false.'
          x-default: false
        end_plan:
          type: boolean
          description: 'End the payment''s full plans when this refund completes.
            Default: false.'
          x-default: false
    RegistrationRequest:
      type: object
      properties:
        email:
          type: string
          format: email
          minLength: 1
          maxLength: 254
        password:
          type: string
          writeOnly: true
          minLength: 1
          maxLength: 256
        language:
          enum:
          - en
          - fa
          - es
          - fr
          - pt-br
          type: string
          x-spec-enum-id: fc5673f21d828823
      required:
      - email
      - password
    Reversal:
      type: object
      properties:
        spend_id:
          type: integer
        amount:
          type: integer
          description: What the spend had taken.
        tokens_returned:
          type: integer
          description: '`amount`, less what has expired or been refunded since.'
        tokens_available:
          type: integer
      required:
      - amount
      - spend_id
      - tokens_available
      - tokens_returned
    ReverseInputRequest:
      type: object
      properties:
        idempotency_key:
          type: string
          maxLength: 255
        reason:
          type: string
          minLength: 1
          description: The customer sees it in their ledger.
          maxLength: 200
      required:
      - reason
    Revoke:
      type: object
      properties:
        subscription_id:
          type: integer
        status:
          enum:
          - active
          - queued
          - used_up
          - expired
          - refunded
          - revoked
          type: string
          x-spec-enum-id: 33aaaa9a21d5ae58
          description: revoked, unless it had already ended.
        tokens_revoked:
          type: integer
        tokens_available:
          type: integer
      required:
      - status
      - subscription_id
      - tokens_available
      - tokens_revoked
    RevokeInputRequest:
      type: object
      properties:
        idempotency_key:
          type: string
          maxLength: 255
        reason:
          type: string
          minLength: 1
          description: The customer sees it in their ledger.
          maxLength: 200
      required:
      - reason
    Session:
      type: object
      properties:
        is_expired:
          type: boolean
        expires_at:
          type: string
          format: date-time
        return_url:
          type: string
          nullable: true
        token_plan_id:
          type: integer
          nullable: true
        full_plan_id:
          type: integer
          nullable: true
        coupon:
          type: string
          nullable: true
      required:
      - coupon
      - expires_at
      - full_plan_id
      - is_expired
      - return_url
      - token_plan_id
    SessionInputRequest:
      type: object
      description: Front ends send null or "" for a field they do not use, so those
        count as left out.
      properties:
        token_plan_id:
          type: integer
          maximum: 9007199254740992
          minimum: 1
          format: int64
          description: The shop opens at this pack's checkout.
        full_plan_id:
          type: integer
          maximum: 9007199254740992
          minimum: 1
          format: int64
          description: Or at this plan's.
        coupon:
          type: string
          maxLength: 100
        return_url:
          type: string
          minLength: 1
          description: Your page, which the shop leads to.
    SettleInputRequest:
      type: object
      description: The real cost. The feature, member, metadata and description are
        the hold's unless given.
      properties:
        idempotency_key:
          type: string
          maxLength: 255
        amount:
          type: integer
          maximum: 1000000000000
          minimum: 1
          format: int64
          description: Give this or `quantities`.
        quantities:
          type: object
          additionalProperties:
            type: number
            minimum: 0
          description: Priced at the rate of `feature`.
        feature:
          type: string
          minLength: 1
          description: Beside `amount` it is only a label.
          maxLength: 200
        member:
          oneOf:
          - type: integer
          - type: string
          description: Who in the customer's team is spending.
        metadata:
          type: object
          additionalProperties: {}
          description: At most 1024 bytes.
        description:
          type: string
          maxLength: 200
    SignInRequest:
      type: object
      properties:
        email:
          type: string
          format: email
          minLength: 1
          maxLength: 254
        password:
          type: string
          writeOnly: true
          minLength: 1
          maxLength: 256
      required:
      - email
      - password
    Spend:
      type: object
      properties:
        amount:
          type: integer
        tokens_available:
          type: integer
          description: What is left after this spend.
        spend_id:
          type: integer
          nullable: true
          description: Null in the replay of a spend that has no record.
      required:
      - amount
      - spend_id
      - tokens_available
    SpendBatch:
      type: object
      properties:
        results:
          type: array
          items:
            $ref: '#/components/schemas/SpendItem'
      required:
      - results
    SpendBatchInputRequest:
      type: object
      properties:
        idempotency_key:
          type: string
          maxLength: 255
        items:
          type: array
          items:
            $ref: '#/components/schemas/SpendItemInputRequest'
          maxItems: 1000
          minItems: 1
      required:
      - items
    SpendInputRequest:
      type: object
      properties:
        customer_id:
          oneOf:
          - type: integer
          - type: string
          description: A service gives this or `user_id`.
        user_id:
          allOf:
          - $ref: '#/components/schemas/UserId'
        idempotency_key:
          type: string
          maxLength: 255
        amount:
          type: integer
          maximum: 1000000000000
          minimum: 1
          format: int64
          description: Give this or `quantities`.
        quantities:
          type: object
          additionalProperties:
            type: number
            minimum: 0
          description: Priced at the rate of `feature`.
        feature:
          type: string
          minLength: 1
          description: Beside `amount` it is only a label.
          maxLength: 200
        member:
          oneOf:
          - type: integer
          - type: string
          description: Who in the customer's team is spending.
        metadata:
          type: object
          additionalProperties: {}
          description: At most 1024 bytes.
        description:
          type: string
          maxLength: 200
    SpendItem:
      type: object
      properties:
        ok:
          type: boolean
        amount:
          type: integer
        tokens_available:
          type: integer
        spend_id:
          type: integer
          nullable: true
        code:
          type: string
          description: Why it failed, as in an error body.
        detail:
          type: string
        attr:
          type: string
          nullable: true
      required:
      - ok
    SpendItemInputRequest:
      type: object
      description: Give `customer_id` or `user_id`.
      properties:
        customer_id:
          oneOf:
          - type: integer
          - type: string
          description: A service gives this or `user_id`.
        user_id:
          allOf:
          - $ref: '#/components/schemas/UserId'
        idempotency_key:
          type: string
          maxLength: 255
        amount:
          type: integer
          maximum: 1000000000000
          minimum: 1
          format: int64
          description: Give this or `quantities`.
        quantities:
          type: object
          additionalProperties:
            type: number
            minimum: 0
          description: Priced at the rate of `feature`.
        feature:
          type: string
          minLength: 1
          description: Beside `amount` it is only a label.
          maxLength: 200
        member:
          oneOf:
          - type: integer
          - type: string
          description: Who in the customer's team is spending.
        metadata:
          type: object
          additionalProperties: {}
          description: At most 1024 bytes.
        description:
          type: string
          maxLength: 200
    SpendRecord:
      type: object
      properties:
        id:
          type: integer
        spend_id:
          type: integer
          description: The same as `id`.
        amount:
          type: integer
        feature:
          type: string
          nullable: true
        quantities:
          type: object
          additionalProperties:
            type: number
            minimum: 0
        member:
          type: string
          nullable: true
        metadata:
          type: object
          additionalProperties: {}
        description:
          type: string
        hold:
          type: integer
          nullable: true
        created_at:
          type: string
          format: date-time
        reversed_at:
          type: string
          format: date-time
          nullable: true
        reversal_reason:
          type: string
          nullable: true
      required:
      - amount
      - created_at
      - description
      - feature
      - hold
      - id
      - member
      - metadata
      - quantities
      - reversal_reason
      - reversed_at
      - spend_id
    Subscription:
      type: object
      properties:
        id:
          type: integer
        customer_id:
          type: string
          nullable: true
          description: Your own id; null once erased.
        user:
          example: 1
          nullable: true
          readOnly: true
          allOf:
          - $ref: '#/components/schemas/UserId'
        name:
          type: string
        plan_type:
          enum:
          - token_plan
          - full_plan
          type: string
          x-spec-enum-id: c4f30dcc4ed09e18
        token_plan:
          type: integer
          nullable: true
        full_plan:
          type: integer
          nullable: true
        payment:
          type: integer
          nullable: true
        status:
          enum:
          - active
          - queued
          - used_up
          - expired
          - refunded
          - revoked
          type: string
          x-spec-enum-id: 33aaaa9a21d5ae58
        tokens_included:
          type: integer
        tokens_remaining:
          type: integer
        duration_days:
          type: integer
          nullable: true
        is_default:
          type: boolean
          description: A stretch of the default plan.
        periods:
          type: integer
        rollover_limit:
          type: integer
        tokens_to_come:
          type: integer
          description: In periods that have not begun.
        expires_at:
          type: string
          format: date-time
          nullable: true
          description: When its present tokens expire.
        start_date:
          type: string
          format: date-time
          nullable: true
        end_date:
          type: string
          format: date-time
          nullable: true
        created_at:
          type: string
          format: date-time
      required:
      - created_at
      - customer_id
      - duration_days
      - end_date
      - expires_at
      - full_plan
      - id
      - is_default
      - name
      - payment
      - periods
      - plan_type
      - rollover_limit
      - start_date
      - status
      - token_plan
      - tokens_included
      - tokens_remaining
      - tokens_to_come
      - user
    SubscriptionEvent:
      type: object
      properties:
        type:
          enum:
          - subscription.started
          - subscription.queued
          - subscription.ended
          type: string
          x-spec-enum-id: ac5268bce6825ad2
        timestamp:
          type: string
          format: date-time
        data:
          $ref: '#/components/schemas/SubscriptionEventData'
      required:
      - data
      - timestamp
      - type
    SubscriptionEventData:
      type: object
      properties:
        customer_id:
          type: string
          nullable: true
          description: Your own id; null once erased.
        user:
          example: 1
          nullable: true
          readOnly: true
          allOf:
          - $ref: '#/components/schemas/UserId'
        id:
          type: integer
        payment:
          type: integer
          nullable: true
        name:
          type: string
        status:
          enum:
          - active
          - queued
          - used_up
          - expired
          - refunded
          - revoked
          type: string
          x-spec-enum-id: 33aaaa9a21d5ae58
        token_plan:
          type: integer
          nullable: true
        full_plan:
          type: integer
          nullable: true
        tokens_remaining:
          type: integer
        start_date:
          type: string
          format: date-time
          nullable: true
        end_date:
          type: string
          format: date-time
          nullable: true
        expires_at:
          type: string
          format: date-time
          nullable: true
        is_default:
          type: boolean
      required:
      - customer_id
      - end_date
      - expires_at
      - full_plan
      - id
      - is_default
      - name
      - payment
      - start_date
      - status
      - token_plan
      - tokens_remaining
      - user
    SubscriptionSummary:
      type: object
      properties:
        id:
          type: integer
          nullable: true
        customer_id:
          type: string
          nullable: true
          description: Your own id; null once erased.
        user:
          example: 1
          nullable: true
          readOnly: true
          allOf:
          - $ref: '#/components/schemas/UserId'
        name:
          type: string
          nullable: true
        token_plan:
          type: integer
          nullable: true
        full_plan:
          type: integer
          nullable: true
        status:
          enum:
          - active
          - none
          type: string
          x-spec-enum-id: dbb874df5a7e93a0
        tokens_included:
          type: integer
        tokens_remaining:
          type: integer
        start_date:
          type: string
          format: date-time
          nullable: true
        end_date:
          type: string
          format: date-time
          nullable: true
        periods:
          type: integer
        tokens_to_come:
          type: integer
        expires_at:
          type: string
          format: date-time
          nullable: true
          description: When its present tokens expire.
        queued_token_plan:
          type: integer
          nullable: true
        queued_full_plan:
          type: integer
          nullable: true
        queued_tokens_amount:
          type: integer
          description: Part of `tokens_available`.
        queue:
          type: array
          items:
            $ref: '#/components/schemas/Queued'
          description: All of it, unless you send `queue_limit`.
        queue_length:
          type: integer
          description: Including those that are left out.
        tokens_available:
          type: integer
          description: What a spend could take now.
        tokens_held:
          type: integer
        new_plan:
          $ref: '#/components/schemas/NewPlan'
      required:
      - customer_id
      - end_date
      - expires_at
      - full_plan
      - id
      - name
      - new_plan
      - periods
      - queue
      - queue_length
      - queued_full_plan
      - queued_token_plan
      - queued_tokens_amount
      - start_date
      - status
      - token_plan
      - tokens_available
      - tokens_held
      - tokens_included
      - tokens_remaining
      - tokens_to_come
      - user
    Terms:
      type: object
      properties:
        gateway:
          type: string
        is_test:
          type: boolean
        full_plan:
          type: integer
        name:
          type: string
        tokens_included:
          type: integer
        amount:
          type: string
          format: decimal
          example: '19.90'
          readOnly: true
        amount_display:
          type: string
          readOnly: true
        currency:
          type: string
        interval_days:
          type: integer
        next_charge_at:
          type: string
          format: date-time
          nullable: true
        expires_at:
          type: string
          format: date-time
          nullable: true
          description: When the buyer's consent runs out.
      required:
      - amount
      - amount_display
      - currency
      - expires_at
      - full_plan
      - gateway
      - interval_days
      - is_test
      - name
      - next_charge_at
      - tokens_included
    TokenPair:
      type: object
      properties:
        access:
          type: string
          description: 'Send as `Authorization: Bearer`. Lasts 15 minutes.'
        refresh:
          type: string
          description: Works once, within 14 days.
      required:
      - access
      - refresh
    TokenPlan:
      type: object
      properties:
        id:
          type: integer
        name:
          type: string
        description:
          type: string
        price:
          type: string
          format: decimal
          example: '19.90'
          readOnly: true
        currency:
          type: string
        prices:
          type: object
          additionalProperties:
            type: string
          readOnly: true
        prices_display:
          type: object
          additionalProperties:
            type: string
          readOnly: true
          description: The same prices, written for people in the request's language.
        tokens_included:
          type: integer
      required:
      - currency
      - description
      - id
      - name
      - price
      - prices
      - prices_display
      - tokens_included
    TokensEvent:
      type: object
      properties:
        type:
          enum:
          - tokens.refilled
          - tokens.expired
          type: string
          x-spec-enum-id: 9ea620d55f349c1f
        timestamp:
          type: string
          format: date-time
        data:
          $ref: '#/components/schemas/TokensEventData'
      required:
      - data
      - timestamp
      - type
    TokensEventData:
      type: object
      properties:
        customer_id:
          type: string
          nullable: true
          description: Your own id; null once erased.
        user:
          example: 1
          nullable: true
          readOnly: true
          allOf:
          - $ref: '#/components/schemas/UserId'
        id:
          type: integer
        payment:
          type: integer
          nullable: true
        name:
          type: string
        status:
          enum:
          - active
          - queued
          - used_up
          - expired
          - refunded
          - revoked
          type: string
          x-spec-enum-id: 33aaaa9a21d5ae58
        token_plan:
          type: integer
          nullable: true
        full_plan:
          type: integer
          nullable: true
        tokens_remaining:
          type: integer
        start_date:
          type: string
          format: date-time
          nullable: true
        end_date:
          type: string
          format: date-time
          nullable: true
        expires_at:
          type: string
          format: date-time
          nullable: true
        is_default:
          type: boolean
        amount:
          type: integer
          description: The tokens that came or expired.
      required:
      - amount
      - customer_id
      - end_date
      - expires_at
      - full_plan
      - id
      - is_default
      - name
      - payment
      - start_date
      - status
      - token_plan
      - tokens_remaining
      - user
    Usage:
      type: object
      properties:
        next:
          type: string
          format: uri
          nullable: true
        results:
          type: array
          items:
            $ref: '#/components/schemas/UsageDay'
      required:
      - next
      - results
    UsageDay:
      type: object
      properties:
        date:
          type: string
          format: date
        tokens:
          type: integer
        feature:
          type: string
          nullable: true
          description: If grouped by it.
        member:
          type: string
          nullable: true
          description: If grouped by it.
      required:
      - date
      - tokens
    Verified:
      type: object
      properties:
        email:
          type: string
          format: email
          description: The account's address from now on.
      required:
      - email
    WebhookReceived:
      type: object
      properties:
        received:
          type: boolean
      required:
      - received
    ZarinpalPayment:
      type: object
      properties:
        payment:
          $ref: '#/components/schemas/Payment'
        data:
          $ref: '#/components/schemas/ZarinpalStart'
      required:
      - data
      - payment
    ZarinpalStart:
      type: object
      properties:
        status:
          type: boolean
        url:
          type: string
          description: Send the browser here.
        payment_id:
          type: integer
        authority:
          type: string
          nullable: true
      required:
      - authority
      - payment_id
      - status
      - url
    WebhookEvent:
      oneOf:
      - $ref: '#/components/schemas/PaymentEvent'
      - $ref: '#/components/schemas/RefundEvent'
      - $ref: '#/components/schemas/SubscriptionEvent'
      - $ref: '#/components/schemas/TokensEvent'
      - $ref: '#/components/schemas/BalanceEvent'
      - $ref: '#/components/schemas/AgreementEvent'
      - $ref: '#/components/schemas/EndpointEvent'
      discriminator:
        propertyName: type
        mapping:
          payment.completed: '#/components/schemas/PaymentEvent'
          payment.failed: '#/components/schemas/PaymentEvent'
          payment.cancelled: '#/components/schemas/PaymentEvent'
          payment.expired: '#/components/schemas/PaymentEvent'
          refund.completed: '#/components/schemas/RefundEvent'
          refund.failed: '#/components/schemas/RefundEvent'
          refund.reversed: '#/components/schemas/RefundEvent'
          subscription.started: '#/components/schemas/SubscriptionEvent'
          subscription.queued: '#/components/schemas/SubscriptionEvent'
          subscription.ended: '#/components/schemas/SubscriptionEvent'
          tokens.refilled: '#/components/schemas/TokensEvent'
          tokens.expired: '#/components/schemas/TokensEvent'
          balance.low: '#/components/schemas/BalanceEvent'
          agreement.activated: '#/components/schemas/AgreementEvent'
          agreement.renewed: '#/components/schemas/AgreementEvent'
          agreement.past_due: '#/components/schemas/AgreementEvent'
          agreement.rescheduled: '#/components/schemas/AgreementEvent'
          agreement.expiring: '#/components/schemas/AgreementEvent'
          agreement.cancelled: '#/components/schemas/AgreementEvent'
          endpoint.test: '#/components/schemas/EndpointEvent'
    UserId:
      oneOf:
      - type: integer
      - type: string
      description: An integer with the bundled user model. Another project's may be
        text.
    Error:
      type: object
      required:
      - type
      - errors
      properties:
        type:
          type: string
          enum:
          - validation_error
          - client_error
          - server_error
        errors:
          type: array
          items:
            type: object
            required:
            - code
            - detail
            - attr
            properties:
              code:
                type: string
                description: Stable; meant for programs.
              detail:
                type: string
                description: In the request's language.
              attr:
                type: string
                nullable: true
                description: The faulty field.
      example:
        type: validation_error
        errors:
        - code: required
          detail: This field is required.
          attr: amount
  securitySchemes:
    cookieAuth:
      type: apiKey
      in: cookie
      name: sessionid
    customerSession:
      type: http
      scheme: bearer
      description: A session's `access`.
    jwtAuth:
      type: http
      scheme: bearer
      bearerFormat: JWT
    serviceKey:
      type: apiKey
      in: header
      name: Authorization
      description: '`Api-Key <key>`, for the seller''s own servers.'
  responses:
    Refused:
      description: 400 invalid, 401 not signed in, 402 too few tokens, 403 not allowed,
        404 not found, 409 conflict, 413 too large, or 429 too many requests (with
        `Retry-After`).
      content:
        application/json:
          schema:
            $ref: '#/components/schemas/Error'
    Unavailable:
      description: 502 gateway trouble, or 503 database down (with `Retry-After`).
      content:
        application/json:
          schema:
            $ref: '#/components/schemas/Error'
x-webhooks:
  payment.completed:
    post:
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/PaymentEvent'
        required: true
      responses:
        2XX:
          description: Received. Any other reply is a failure.
      description: Signed as Standard Webhooks specifies, and sent at least once.
      parameters:
      - in: header
        name: webhook-id
        required: true
        schema:
          type: string
      - in: header
        name: webhook-timestamp
        required: true
        schema:
          type: string
      - in: header
        name: webhook-signature
        required: true
        schema:
          type: string
  payment.failed:
    post:
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/PaymentEvent'
        required: true
      responses:
        2XX:
          description: Received. Any other reply is a failure.
      description: Signed as Standard Webhooks specifies, and sent at least once.
      parameters:
      - in: header
        name: webhook-id
        required: true
        schema:
          type: string
      - in: header
        name: webhook-timestamp
        required: true
        schema:
          type: string
      - in: header
        name: webhook-signature
        required: true
        schema:
          type: string
  payment.cancelled:
    post:
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/PaymentEvent'
        required: true
      responses:
        2XX:
          description: Received. Any other reply is a failure.
      description: Signed as Standard Webhooks specifies, and sent at least once.
      parameters:
      - in: header
        name: webhook-id
        required: true
        schema:
          type: string
      - in: header
        name: webhook-timestamp
        required: true
        schema:
          type: string
      - in: header
        name: webhook-signature
        required: true
        schema:
          type: string
  payment.expired:
    post:
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/PaymentEvent'
        required: true
      responses:
        2XX:
          description: Received. Any other reply is a failure.
      description: Signed as Standard Webhooks specifies, and sent at least once.
      parameters:
      - in: header
        name: webhook-id
        required: true
        schema:
          type: string
      - in: header
        name: webhook-timestamp
        required: true
        schema:
          type: string
      - in: header
        name: webhook-signature
        required: true
        schema:
          type: string
  refund.completed:
    post:
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/RefundEvent'
        required: true
      responses:
        2XX:
          description: Received. Any other reply is a failure.
      description: Signed as Standard Webhooks specifies, and sent at least once.
      parameters:
      - in: header
        name: webhook-id
        required: true
        schema:
          type: string
      - in: header
        name: webhook-timestamp
        required: true
        schema:
          type: string
      - in: header
        name: webhook-signature
        required: true
        schema:
          type: string
  refund.failed:
    post:
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/RefundEvent'
        required: true
      responses:
        2XX:
          description: Received. Any other reply is a failure.
      description: Signed as Standard Webhooks specifies, and sent at least once.
      parameters:
      - in: header
        name: webhook-id
        required: true
        schema:
          type: string
      - in: header
        name: webhook-timestamp
        required: true
        schema:
          type: string
      - in: header
        name: webhook-signature
        required: true
        schema:
          type: string
  refund.reversed:
    post:
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/RefundEvent'
        required: true
      responses:
        2XX:
          description: Received. Any other reply is a failure.
      description: Signed as Standard Webhooks specifies, and sent at least once.
      parameters:
      - in: header
        name: webhook-id
        required: true
        schema:
          type: string
      - in: header
        name: webhook-timestamp
        required: true
        schema:
          type: string
      - in: header
        name: webhook-signature
        required: true
        schema:
          type: string
  subscription.started:
    post:
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/SubscriptionEvent'
        required: true
      responses:
        2XX:
          description: Received. Any other reply is a failure.
      description: Signed as Standard Webhooks specifies, and sent at least once.
      parameters:
      - in: header
        name: webhook-id
        required: true
        schema:
          type: string
      - in: header
        name: webhook-timestamp
        required: true
        schema:
          type: string
      - in: header
        name: webhook-signature
        required: true
        schema:
          type: string
  subscription.queued:
    post:
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/SubscriptionEvent'
        required: true
      responses:
        2XX:
          description: Received. Any other reply is a failure.
      description: Signed as Standard Webhooks specifies, and sent at least once.
      parameters:
      - in: header
        name: webhook-id
        required: true
        schema:
          type: string
      - in: header
        name: webhook-timestamp
        required: true
        schema:
          type: string
      - in: header
        name: webhook-signature
        required: true
        schema:
          type: string
  subscription.ended:
    post:
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/SubscriptionEvent'
        required: true
      responses:
        2XX:
          description: Received. Any other reply is a failure.
      description: Signed as Standard Webhooks specifies, and sent at least once.
      parameters:
      - in: header
        name: webhook-id
        required: true
        schema:
          type: string
      - in: header
        name: webhook-timestamp
        required: true
        schema:
          type: string
      - in: header
        name: webhook-signature
        required: true
        schema:
          type: string
  tokens.refilled:
    post:
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/TokensEvent'
        required: true
      responses:
        2XX:
          description: Received. Any other reply is a failure.
      description: Signed as Standard Webhooks specifies, and sent at least once.
      parameters:
      - in: header
        name: webhook-id
        required: true
        schema:
          type: string
      - in: header
        name: webhook-timestamp
        required: true
        schema:
          type: string
      - in: header
        name: webhook-signature
        required: true
        schema:
          type: string
  tokens.expired:
    post:
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/TokensEvent'
        required: true
      responses:
        2XX:
          description: Received. Any other reply is a failure.
      description: Signed as Standard Webhooks specifies, and sent at least once.
      parameters:
      - in: header
        name: webhook-id
        required: true
        schema:
          type: string
      - in: header
        name: webhook-timestamp
        required: true
        schema:
          type: string
      - in: header
        name: webhook-signature
        required: true
        schema:
          type: string
  balance.low:
    post:
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/BalanceEvent'
        required: true
      responses:
        2XX:
          description: Received. Any other reply is a failure.
      description: Signed as Standard Webhooks specifies, and sent at least once.
      parameters:
      - in: header
        name: webhook-id
        required: true
        schema:
          type: string
      - in: header
        name: webhook-timestamp
        required: true
        schema:
          type: string
      - in: header
        name: webhook-signature
        required: true
        schema:
          type: string
  agreement.activated:
    post:
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/AgreementEvent'
        required: true
      responses:
        2XX:
          description: Received. Any other reply is a failure.
      description: Signed as Standard Webhooks specifies, and sent at least once.
      parameters:
      - in: header
        name: webhook-id
        required: true
        schema:
          type: string
      - in: header
        name: webhook-timestamp
        required: true
        schema:
          type: string
      - in: header
        name: webhook-signature
        required: true
        schema:
          type: string
  agreement.renewed:
    post:
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/AgreementEvent'
        required: true
      responses:
        2XX:
          description: Received. Any other reply is a failure.
      description: Signed as Standard Webhooks specifies, and sent at least once.
      parameters:
      - in: header
        name: webhook-id
        required: true
        schema:
          type: string
      - in: header
        name: webhook-timestamp
        required: true
        schema:
          type: string
      - in: header
        name: webhook-signature
        required: true
        schema:
          type: string
  agreement.past_due:
    post:
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/AgreementEvent'
        required: true
      responses:
        2XX:
          description: Received. Any other reply is a failure.
      description: Signed as Standard Webhooks specifies, and sent at least once.
      parameters:
      - in: header
        name: webhook-id
        required: true
        schema:
          type: string
      - in: header
        name: webhook-timestamp
        required: true
        schema:
          type: string
      - in: header
        name: webhook-signature
        required: true
        schema:
          type: string
  agreement.rescheduled:
    post:
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/AgreementEvent'
        required: true
      responses:
        2XX:
          description: Received. Any other reply is a failure.
      description: Signed as Standard Webhooks specifies, and sent at least once.
      parameters:
      - in: header
        name: webhook-id
        required: true
        schema:
          type: string
      - in: header
        name: webhook-timestamp
        required: true
        schema:
          type: string
      - in: header
        name: webhook-signature
        required: true
        schema:
          type: string
  agreement.expiring:
    post:
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/AgreementEvent'
        required: true
      responses:
        2XX:
          description: Received. Any other reply is a failure.
      description: Signed as Standard Webhooks specifies, and sent at least once.
      parameters:
      - in: header
        name: webhook-id
        required: true
        schema:
          type: string
      - in: header
        name: webhook-timestamp
        required: true
        schema:
          type: string
      - in: header
        name: webhook-signature
        required: true
        schema:
          type: string
  agreement.cancelled:
    post:
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/AgreementEvent'
        required: true
      responses:
        2XX:
          description: Received. Any other reply is a failure.
      description: Signed as Standard Webhooks specifies, and sent at least once.
      parameters:
      - in: header
        name: webhook-id
        required: true
        schema:
          type: string
      - in: header
        name: webhook-timestamp
        required: true
        schema:
          type: string
      - in: header
        name: webhook-signature
        required: true
        schema:
          type: string
  endpoint.test:
    post:
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/EndpointEvent'
        required: true
      responses:
        2XX:
          description: Received. Any other reply is a failure.
      description: Signed as Standard Webhooks specifies, and sent at least once.
      parameters:
      - in: header
        name: webhook-id
        required: true
        schema:
          type: string
      - in: header
        name: webhook-timestamp
        required: true
        schema:
          type: string
      - in: header
        name: webhook-signature
        required: true
        schema:
          type: string
